//! Enables live capture where libpcap can be linked.
//!
//! The pcap crate is linked only if code refers to it, so without the library everything else
//! still builds.

use std::path::Path;
use std::process::Command;

fn main() {
    println!("cargo::rustc-check-cfg=cfg(live_capture)");
    println!("cargo::rerun-if-env-changed=SKEWSCOPE_NO_LIBPCAP");
    println!("cargo::rerun-if-env-changed=LIBPCAP_LIBDIR");
    println!("cargo::rerun-if-changed=build.rs");
    // packaging/build names a file of licences, for `skewscope notices`.
    println!("cargo::rustc-check-cfg=cfg(has_notices)");
    println!("cargo::rerun-if-env-changed=SKEWSCOPE_NOTICES");
    if std::env::var_os("SKEWSCOPE_NOTICES").is_some() {
        println!("cargo::rustc-cfg=has_notices");
    }
    if std::env::var_os("CARGO_FEATURE_PROGRAM").is_none() {
        return;
    }
    if std::env::var_os("SKEWSCOPE_NO_LIBPCAP").is_none() && has_libpcap() {
        println!("cargo::rustc-cfg=live_capture");
    } else {
        // Look again on the next build after a package has added libraries or headers.
        println!("cargo::rerun-if-changed=/usr/include");
        println!(
            "cargo::warning=building without libpcap, so -i, -D and filters are left out; \
             install libpcap-dev (or libpcap-devel) and build again to get them"
        );
    }
}

fn has_libpcap() -> bool {
    let linker_finds = |file: &str| {
        let found = Command::new("cc").arg(format!("-print-file-name={file}")).output();
        found.is_ok_and(|found| {
            Path::new(String::from_utf8_lossy(&found.stdout).trim()).is_absolute()
        })
    };
    std::env::var_os("LIBPCAP_LIBDIR").is_some()
        || std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "macos" || os == "freebsd")
        || linker_finds("libpcap.so")
}
