//! Why a contract gave no result.

use std::any::Any;

/// A contract's failure, and what should follow from it.
#[derive(Debug)]
pub struct Failure {
    pub(crate) message: String,
    pub(super) cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    Ordinary,
    Empty,
    #[cfg_attr(not(all(unix, feature = "command")), expect(dead_code))]
    Rejected,
    Fatal,
    Unsolvable,
    #[cfg_attr(not(all(unix, feature = "command")), expect(dead_code))]
    Unbounded,
    Lost,
    StateLost,
    GaveWay,
}

impl Failure {
    /// The run goes on.
    pub fn new(message: impl ToString) -> Self {
        Self::because(Cause::Ordinary, message)
    }

    /// The solver worked as it should, and has found nothing yet.
    pub fn empty() -> Self {
        Self::because(Cause::Empty, "")
    }

    /// The solver has checked its own result, and found it wrong. The run goes on as after `empty`.
    #[cfg(all(unix, feature = "command"))]
    pub(crate) fn rejected(message: impl ToString) -> Self {
        Self::because(Cause::Rejected, message)
    }

    /// No other try would do better, so this solver gets no more.
    pub fn fatal(message: impl ToString) -> Self {
        Self::because(Cause::Fatal, message)
    }

    /// There is no solution, so the problem ends.
    pub fn unsolvable(message: impl ToString) -> Self {
        Self::because(Cause::Unsolvable, message)
    }

    /// There is no best solution, so the problem ends. A known solution does not speak against that.
    #[cfg(all(unix, feature = "command"))]
    pub(crate) fn unbounded() -> Self {
        Self::because(Cause::Unbounded, "the solver finds it unbounded")
    }

    /// The worker died. Nothing is learned of the solver, and the contract is tried again.
    pub fn lost(message: impl ToString) -> Self {
        Self::because(Cause::Lost, message)
    }

    /// The contract was cut short so that another run could have its thread.
    pub(crate) fn gave_way() -> Self {
        Self::because(Cause::GaveWay, "")
    }

    pub(crate) fn panic(payload: Box<dyn Any + Send>) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::new(format_args!("panicked: {text}"))
    }

    /// A resumable solver's state went with it, so its work starts again from nothing.
    #[must_use]
    pub fn losing_state(self) -> Self {
        Self { cause: Cause::StateLost, ..self }
    }

    /// Whether the contract ran as it should, though no result came of it.
    pub(crate) fn is_answer(&self) -> bool {
        matches!(self.cause, Cause::Empty | Cause::Rejected)
    }

    fn because(cause: Cause, message: impl ToString) -> Self {
        Self { message: message.to_string(), cause }
    }
}
