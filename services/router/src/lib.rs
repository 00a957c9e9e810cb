//! The router agent of cacheplane.
