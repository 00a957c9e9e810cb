//! The decisions of cacheplane, as state machines without I/O.
