//! Caching strategies.

mod registry;

pub use registry::{Configured, InvalidSetting, Needs, Registry, Settings};

/// Hooks into a router's pipeline.
pub trait Strategy: Send + 'static {}

impl Registry {
    /// The strategies that come with cacheplane.
    pub fn builtin() -> Self {
        Self::empty()
    }
}
