//! Each service beside a peer that does the like, in operations for each CPU-second of the server.
//!
//! `cargo bench --bench peers -- WORD…` runs the parts with those names. It needs Linux, and
//! etcd, redis-server, nginx and wrk.

mod build;
mod contest;
mod costs;
mod echo;
mod etcd;
mod http;
mod planner;
mod process;
mod redis;
mod scenario;
mod services;
mod simulator;
#[allow(unused_imports, reason = "the tests use more of it")]
#[path = "../../tests/cli/support/mod.rs"]
mod support;

use futures_util::future::LocalBoxFuture;

/// The empty stream gets the allocator that our services have.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    if words == [echo::SERVE] {
        return echo::serve().await;
    }
    if !cfg!(target_os = "linux") {
        return eprintln!("The benchmark reads CPU time from /proc, so it needs Linux.");
    }
    let parts: [(&str, &dyn Fn() -> LocalBoxFuture<'static, ()>); 10] = [
        ("resolver", &|| Box::pin(services::resolver())),
        ("popularity", &|| Box::pin(services::popularity())),
        ("css", &|| Box::pin(services::css())),
        ("router", &|| Box::pin(services::router())),
        ("gateway", &|| Box::pin(http::gateway())),
        ("sim", &|| Box::pin(simulator::sim())),
        ("start", &|| Box::pin(async { costs::start_up() })),
        ("planner", &|| Box::pin(async { planner::plans() })),
        ("growth", &|| Box::pin(async { costs::growth() })),
        ("build", &|| Box::pin(async { build::builds() })),
    ];
    let names = parts.map(|(name, _)| name);
    if let Some(unknown) = words.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("There is no part {unknown:?}; there are {}.", names.join(", "));
        std::process::exit(2);
    }
    for (name, part) in parts {
        if words.is_empty() || words.iter().any(|word| word == name) {
            part().await;
        }
    }
}
