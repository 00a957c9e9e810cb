//! The origin server of cacheplane.
