//! Generates Rust from the .proto files, with no need for protoc.

use std::path::Path;
use std::{env, fs};

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=foretype");
    let public = ["search", "index", "query_log", "status"]
        .map(|name| format!("foretype/v1/{name}_service.proto"));
    let descriptors = protox::compile(&public, ["."])?.encode_to_vec();
    fs::write(Path::new(&env::var("OUT_DIR")?).join("descriptors.bin"), descriptors)?;
    let all = public.into_iter().chain(["foretype/shard/v1/shard_service.proto".into()]);
    let generator =
        tonic_prost_build::configure().enum_attribute(".foretype.v1", "#[non_exhaustive]");
    Ok(generator.compile_fds(protox::compile(all, ["."])?)?)
}
