//! How a user's strategy, policy or planner stops the run that it is part of.

use std::any::Any;
use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Why a hook could not go on.
///
/// Hooks return no errors, so this unwinds to the driver as a panic does, without a panic's message.
/// The driver drops the routers that it passed through, so nothing sees a store that is half changed.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct PluginError(pub Box<dyn Error + Send + Sync>);

impl PluginError {
    /// Stops the run.
    pub fn raise(cause: impl Into<Box<dyn Error + Send + Sync>>) -> ! {
        resume_unwind(Box::new(Self(cause.into())))
    }

    /// Does `work`, and gives the error that a hook raised in it. A panic goes on unwinding.
    pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, Self> {
        catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast() {
            Ok(error) => *error,
            Err(panic) => resume_unwind(panic),
        })
    }

    /// What a thread or a task unwound with: a raised error, or the message of a panic.
    pub fn from_unwind(payload: Box<dyn Any + Send>) -> Self {
        payload.downcast().map_or_else(|panic| Self::from_panic(&*panic), |error| *error)
    }

    fn from_panic(panic: &(dyn Any + Send)) -> Self {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or(panic.downcast_ref::<&str>().copied());
        Self(format!("it panicked: {}", message.unwrap_or("no message")).into())
    }
}
