//! The caching strategy summary service of cacheplane.
