//! The program's one setting of its allocator. The library leaves its host's alone.

/// glibc keeps freed blocks of up to 32 MiB for the thread that freed them, so the columns that a reorganisation replaces
/// would stay in memory, and a third more of it be needed.
#[allow(unsafe_code)]
pub(crate) fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, bytes) in [(libc::M_MMAP_THRESHOLD, 3 << 19), (libc::M_TRIM_THRESHOLD, 8 << 20)] {
        // SAFETY: `mallopt` takes the allocator's own lock, and these settings change no block that is in use.
        unsafe { libc::mallopt(setting, bytes) };
    }
}
