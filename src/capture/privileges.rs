//! Getting the privilege to capture, and giving it up again.

/// What to tell a user who lacks it.
pub fn remedy() -> String {
    let program = std::env::current_exe()
        .map_or_else(|_| "skewscope".to_owned(), |path| path.display().to_string());
    format!("Run it with sudo, or allow it once: sudo setcap cap_net_raw+ep {program}")
}

/// Gives up every capability but those by which the user reaches files. The user id stays, so the
/// same files open as before. Capabilities belong to threads: call it before starting any.
#[cfg(target_os = "linux")]
pub fn give_up() -> std::io::Result<()> {
    use caps::{CapSet, Capability};

    let for_files =
        [Capability::CAP_DAC_OVERRIDE, Capability::CAP_DAC_READ_SEARCH, Capability::CAP_FOWNER];
    let drop_the_rest = || {
        let mut kept = caps::read(None, CapSet::Effective)?;
        kept.retain(|capability| for_files.contains(capability));
        caps::set(None, CapSet::Effective, &kept)?;
        caps::set(None, CapSet::Permitted, &kept)?;
        caps::clear(None, CapSet::Inheritable)
    };
    drop_the_rest().map_err(std::io::Error::other)?;
    // Or root would get them all back by running a program.
    Ok(nix::sys::prctl::set_no_new_privs()?)
}

/// Elsewhere the privilege is the right to open a device, and nothing remains to give up.
#[cfg(not(target_os = "linux"))]
pub fn give_up() -> std::io::Result<()> {
    Ok(())
}
