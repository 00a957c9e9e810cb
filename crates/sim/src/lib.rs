//! The virtual-time driver of cacheplane.
