//! The committed header must be what cbindgen makes of the source.

use std::path::Path;
use std::{env, fs};

#[test]
fn the_header_is_current() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(root.join("src/lib.rs"));
    let mut expected = Vec::new();
    builder.generate().unwrap().write(&mut expected);

    let path = root.join("include/pleach.h");
    if env::var_os("PLEACH_BLESS").is_some() {
        fs::write(&path, &expected).unwrap();
    }
    let is_current = fs::read(&path).unwrap() == expected;
    assert!(is_current, "pleach.h is stale: run PLEACH_BLESS=1 cargo test -p pleach-capi");
}
