//! Compiles every `.proto` file of the protocol, without `protoc`.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=cacheplane");
    let files = fs::read_dir("cacheplane/v1")?.map(|entry| Ok(entry?.path()));
    let mut files = files.collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "proto"));
    files.sort();
    let descriptors = protox::compile(files, ["."])?;

    let mut methods = String::new();
    for service in descriptors.file.iter().flat_map(|file| &file.service) {
        for method in &service.method {
            let (service, name) = (service.name(), method.name());
            let streams = method.server_streaming();
            let service = format!("cacheplane.v1.{service}");
            write!(
                methods,
                "Method {{ service: {service:?}, name: {name:?}, streams: {streams} }},"
            )?;
        }
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("methods.rs"), format!("&[{methods}]"))?;

    // Every server holds the descriptors for reflection, and comments are most of their size.
    let mut bare = descriptors.clone();
    bare.file.iter_mut().for_each(|file| file.source_code_info = None);
    fs::write(out.join("descriptors.bin"), bare.encode_to_vec())?;

    let builder = tonic_prost_build::configure().bytes(".").codec_path("crate::codec::Slices");
    let builder = ["PacketBatch", "SummarizeRequest"].into_iter().fold(builder, |builder, name| {
        builder.extern_path(format!(".cacheplane.v1.{name}"), format!("crate::v1::{name}"))
    });
    // Inline, each of these would double the size of every answer, or more.
    let builder = builder.boxed(".cacheplane.v1.ResolveResponse.lapsed");
    let builder = builder.boxed(".cacheplane.v1.HttpAnswer.stale");
    let builder = builder.boxed(".cacheplane.v1.HttpAnswer.kind.head");
    Ok(builder.compile_fds(descriptors)?)
}
