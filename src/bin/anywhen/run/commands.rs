//! The commands of a run, one for each rival on each problem, and the solvers made of them.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::command::{Command, CommandBuilder, Output};
use anywhen::{ErrorKind, Solver};

use super::program::SolverFlags;
use super::setup::{Rival, Setup};
use crate::exit::Exit;
use crate::logging::Messages;

pub struct Commands {
    /// Those that were built. Killing, pausing or closing them reaches all the others.
    pub built: Vec<Command>,
    /// By problem, then by rival.
    pub by_problem: Vec<Vec<Command>>,
    /// The grace period, if one is set, of each rival that makes no offers.
    pub graces_without_offers: Vec<Option<Duration>>,
    rivals: Vec<String>,
    inputs: Vec<PathBuf>,
}

impl Commands {
    /// A rival whose program is missing is left out, as long as another remains.
    pub fn build(
        setup: &Setup,
        adjust: impl Fn(CommandBuilder) -> CommandBuilder,
        messages: Messages,
    ) -> Result<Self> {
        let forms = setup.rivals.iter().flat_map(|rival| &rival.forms);
        let readers = forms.filter(|form| form.stdin.as_deref() == Some("-".as_ref())).count();
        ensure!(readers < 2, "--stdin - can be read for one solver only; save it to a file");

        let inputs = setup.inputs.clone();
        let by_problem = vec![Vec::new(); inputs.len().max(1)];
        let mut all = Self {
            built: Vec::new(),
            by_problem,
            graces_without_offers: Vec::new(),
            rivals: Vec::new(),
            inputs,
        };
        for (at, rival) in setup.rivals.iter().enumerate() {
            let build = |form: &SolverFlags| {
                let builder = form.builder()?;
                let builder =
                    builder.context("there is no solver: add --recipe NAME, or -- PROGRAM ARGS")?;
                adjust(builder).build().map_err(Exit::of_command)
            };
            let is_only_one_left = all.rivals.is_empty() && at + 1 == setup.rivals.len();
            match rival.forms.iter().map(build).collect() {
                Ok(forms) => all.add(rival, forms, messages),
                Err(error) if error.downcast_ref().is_some_and(is_missing) && !is_only_one_left => {
                    messages.warn(&format!("{} is left out: {error}", rival.name));
                }
                Err(error) if rival.name.is_empty() => return Err(error),
                Err(error) => return Err(error.context(format!("--recipe {}", rival.name))),
            }
        }
        Ok(all)
    }

    /// For a caller that takes one solver on one problem. `None` if no program was named.
    pub fn single(setup: &Setup, messages: Messages) -> Result<Option<Command>> {
        ensure!(
            setup.inputs.len() < 2 && setup.rivals.len() < 2,
            "this takes one solver on one problem; give one --recipe and one --input"
        );
        if setup.first_solver().argv.is_empty() && setup.inputs.is_empty() {
            return setup.first_solver().builder().map(|_| None);
        }
        Ok(Self::build(setup, |builder| builder, messages)?.by_problem.remove(0).pop())
    }

    fn add(&mut self, rival: &Rival, forms: Vec<Command>, messages: Messages) {
        if !self.inputs.is_empty() && !forms.iter().all(Command::uses_input) {
            messages
                .warn("no argument has {input}, so it reaches the solver only as ANYWHEN_INPUT");
        }
        if !forms.iter().all(Command::offers) {
            self.graces_without_offers.push(rival.forms[0].grace.map(|grace| grace.0));
        }
        for (problem, commands) in self.by_problem.iter_mut().enumerate() {
            let form = &forms[rival.form_of[problem]];
            commands.push(match self.inputs.get(problem) {
                Some(input) => form.with_input(input),
                None => form.clone(),
            });
        }
        self.built.extend(forms);
        self.rivals.push(rival.name.clone());
    }

    /// One for each problem.
    pub fn solvers(&self) -> Result<Vec<Solver<Output>>> {
        let solver = |(problem, commands): (usize, &Vec<Command>)| {
            let named = |(command, name): (&Command, &String)| command.solver().named(name);
            let solver = match &commands[..] {
                [only] => only.solver(),
                _ => Solver::rivals(commands.iter().zip(&self.rivals).map(named))?,
            };
            Ok(match self.inputs.get(problem) {
                Some(input) => solver.named(input.to_string_lossy()),
                None => solver,
            })
        };
        self.by_problem.iter().enumerate().map(solver).collect()
    }

    /// The names that tell the rivals apart; none if there is one solver.
    pub fn rivals(&self) -> &[String] {
        if self.rivals.len() > 1 { &self.rivals } else { &[] }
    }

    /// The failures that were not the programs' own.
    pub fn faults(&self) -> impl Iterator<Item = anywhen::Error> {
        self.built.iter().filter_map(Command::fault)
    }

    pub fn close(&self) {
        self.built.iter().for_each(Command::close);
    }
}

pub fn is_missing(error: &anywhen::Error) -> bool {
    matches!(error.kind(), ErrorKind::ProgramNotFound | ErrorKind::ProgramNotExecutable)
}
