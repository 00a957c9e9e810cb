//! The live driver of cacheplane: processes, load and deployments.
