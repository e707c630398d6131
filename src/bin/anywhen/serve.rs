//! `anywhen serve`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use anywhen::command::Strays;
use anywhen::job::Key;
use anywhen::serve::{Server, ServerBuilder};
use bytesize::ByteSize;
use clap::{Args, ValueHint};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;

use crate::exit::Exit;
use crate::flags::{JobFlags, Selection};
use crate::output;
use crate::signals::Signals;

/// Room for every connection and every solver's pipes, which the usual 1,024 is not. Solvers inherit
/// the limit, and some close every possible descriptor, so it is no higher than that needs.
const OPEN_FILES: u64 = 8192;

#[derive(Args)]
#[command(
    override_usage = "anywhen serve [OPTIONS] --recipe NAME\n       \
                      anywhen serve [OPTIONS] -- PROGRAM ARGS",
    help_template = "{about}\n\n{usage-heading} {usage}\n\n{before-help}{all-args}",
    before_help = "Start it with `anywhen serve --recipe mip`. Then open http://127.0.0.1:8080, or send a file:
  curl --data-binary @model.mps 'http://127.0.0.1:8080/solve?deadline=2s'",
    next_help_heading = "Server",
    mut_args = |arg| match arg.get_id().as_str() {
        "recipe" => arg.help("A built-in solver, such as mip, or a configuration file. Of several, a client chooses one"),
        "answer_by" => arg.help("The most time that any request or job gets"),
        "deadline" => arg.help("For a server, the same as --answer-by"),
        "argv" => arg.help("Your own solver. {input} becomes the client's file, {secs} and {ms} the budget, and {out} a path for the result (otherwise it is stdout)"),
        "max_memory" => arg.help("Let no process of a solver allocate more than this [default: 4GB]"),
        "nice" => arg.help("Run solvers this far below our priority, from 0 to 19 [default: 10]"),
        _ => arg,
    },
)]
pub struct ServeFlags {
    /// Any address but a loopback one needs --token-file. Port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// How many solvers run at once; the others are paused [default: the cores]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    /// The most unfinished jobs [default: 8 for each worker]
    #[arg(long, value_name = "N")]
    max_jobs: Option<usize>,
    /// The most that a request's files may hold, before and after decompression [default: 64MB]
    #[arg(long, value_name = "SIZE")]
    max_input: Option<ByteSize>,
    /// Keep jobs in this folder, so that they carry on after a restart or a kill
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    data_dir: Option<PathBuf>,
    /// Make clients send this file's content, as `Authorization: Bearer TOKEN`
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    token_file: Option<PathBuf>,
    /// Let inputs read this machine's files and run code, as those of minizinc and clingo can
    #[arg(long)]
    trust_inputs: bool,
    #[command(flatten)]
    job: JobFlags<SolverKeys>,
}

pub struct SolverKeys;

impl Selection for SolverKeys {
    fn takes(key: &Key) -> bool {
        ["Problem", "Scores and results", "Solver", "Stop rules", "Schedule"].contains(&key.group)
            && !["input", "start_from"].contains(&key.name)
    }
}

fn address(text: &str) -> Result<SocketAddr> {
    let expected = "give an address and a port, such as 127.0.0.1:8080";
    text.to_socket_addrs().ok().and_then(|mut all| all.next()).context(expected)
}

pub fn serve(flags: ServeFlags) -> Result<()> {
    let address = flags.listen;
    ensure!(
        address.ip().to_canonical().is_loopback() || flags.token_file.is_some(),
        "other machines can reach --listen {address}, so it needs --token-file"
    );
    let builder = flags.builder()?;
    allow_more_files();
    let signals = Signals::listen([])?;
    signals.keep_listening();
    let strays = Strays::adopt();
    let runtime = tokio::runtime::Runtime::new().map_err(Exit::ours)?;
    let serve = async {
        let listener = TcpListener::bind(address).await;
        let listener = listener.with_context(|| format!("cannot use --listen {address}"))?;
        let server = builder.start().await.map_err(Exit::of_library)?;
        output::print(format!("listening on http://{}\n", listener.local_addr()?))?;
        Ok(server.serve(listener, signals.interrupted.clone()).await?)
    };
    let served = runtime.block_on(signals.impatient.run_until_cancelled(serve));
    runtime.shutdown_background();
    // After a second signal, the watchdogs end the solvers once we have exited.
    served.inspect(|_| strays.end(&signals.impatient)).unwrap_or(Ok(()))
}

impl ServeFlags {
    fn builder(self) -> Result<ServerBuilder> {
        let mut builder = Server::builder(self.job.job()?).trust_inputs(self.trust_inputs);
        builder = self.workers.into_iter().fold(builder, ServerBuilder::workers);
        builder = self.max_jobs.into_iter().fold(builder, ServerBuilder::max_jobs);
        builder = self.max_input.into_iter().fold(builder, |it, size| it.max_input(size.0));
        builder = self.data_dir.into_iter().fold(builder, ServerBuilder::data_dir);
        Ok(self.token_file.into_iter().fold(builder, ServerBuilder::token_file))
    }
}

/// If this fails, the server only turns clients away sooner.
fn allow_more_files() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = OPEN_FILES.min(maximum.unwrap_or(u64::MAX));
    let current = current.map(|current| current.max(wanted));
    let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
}
