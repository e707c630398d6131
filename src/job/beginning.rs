//! What a run starts from: the best of its checkpoint, its outputs and `start_from`.

use std::collections::HashMap;

use super::destinations::Destinations;
use super::prepared::Prepared;
use super::resolve::Rival;
use super::writer::{Outputs, Target};
use crate::checkpoint::{Checkpoint, Held};
use crate::command::{Command, Output};
use crate::error::key;
use crate::error::refusing::ensure;
use crate::files::output::Destination;
use crate::{Error, Solver};

pub(super) struct Beginning {
    pub(super) solvers: Vec<Solver<Output>>,
    pub(super) checkpoint: Option<Checkpoint<Output>>,
    pub(super) destinations: Destinations,
    pub(super) outputs: Vec<Outputs>,
}

impl Prepared {
    pub(super) fn begin(&self) -> Result<Beginning, Error> {
        let (keys, mut commands) = (&self.resolved.keys.command, self.by_problem.clone());
        let recipe = |rival: &Rival| rival.built_in.map(|recipe| recipe.name);
        let recipes: Vec<_> = self.resolved.rivals.iter().map(recipe).collect();
        let open = |folder| {
            Checkpoint::of_programs(folder, &mut commands, &recipes, |key| self.job.has(key))
        };
        let (mut checkpoint, restored) = keys.checkpoint.as_deref().map(open).transpose()?.unzip();
        let (restored, mut solvers) = (restored.unwrap_or_default(), self.solvers_of(&commands)?);
        let labels = checkpoint.as_ref().map(|checkpoint| checkpoint.labels(commands));

        // The result that each output is known to hold.
        let (place, mut held) = (keys.output.as_ref().or(keys.output_dir.as_ref()), HashMap::new());
        if let Some(((checkpoint, labels), place)) =
            checkpoint.as_ref().zip(labels.as_ref()).zip(place)
        {
            for (problem, solver) in solvers.iter_mut().enumerate() {
                let Some(path) = keys.output_of(self.inputs().get(problem)) else { continue };
                let result = match checkpoint.held_at(labels, problem, &path, place)? {
                    Held::Other => None,
                    Held::Saved => restored.get(&problem).cloned(),
                    Held::Result(result, origin) => {
                        *solver = solver.clone().with_start(result.clone(), origin);
                        Some(result)
                    }
                };
                held.extend(result.map(|result| (problem, result.path().to_owned())));
            }
        }
        if self.improves_output && held.is_empty() {
            let (start, output) = (key("start_from"), key("output"));
            ensure!(
                self.commands().iter().any(Command::keeps_its_start),
                "{start} shows no score, so a worse result could replace it; give another {output}"
            );
            ensure!(
                restored.is_empty() || !solvers[0].maximizes().is_empty(),
                "{start} is not the checkpoint's result, and with no score neither is known to be \
                 the better; remove one of them"
            );
        }

        let is_our_folder =
            checkpoint.as_ref().zip(place).is_some_and(|(saved, it)| saved.has_written_folder(it));
        let owns_output = self.improves_output || !held.is_empty() || is_our_folder;
        let (destinations, target) = Destinations::check(keys, self.inputs(), owns_output)?;
        checkpoint
            .iter_mut()
            .zip(place)
            .for_each(|(checkpoint, place)| checkpoint.note_output(place));
        let mut outputs = Vec::from_iter(target.map(|target| Outputs::new(target, held, labels)));
        if let Some(path) = &keys.solution {
            let file = Destination::check("solution", path, false)?;
            let target = Target::Solution(file, self.by_problem[0][0].clone());
            outputs.push(Outputs::new(target, HashMap::new(), None));
        }
        Ok(Beginning { solvers, checkpoint, destinations, outputs })
    }
}
