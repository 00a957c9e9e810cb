//! The SID resolver of cacheplane.
