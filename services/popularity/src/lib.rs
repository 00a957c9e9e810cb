//! The popularity node of cacheplane.
