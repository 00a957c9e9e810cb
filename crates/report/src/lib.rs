//! Results, tables and charts for cacheplane.
