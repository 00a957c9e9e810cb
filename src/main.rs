//! The `cacheplane` program.

cacheplane::main!(cacheplane::Registry::builtin());
