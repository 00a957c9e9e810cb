//! Scenario files, topologies, traces and workloads for cacheplane.
