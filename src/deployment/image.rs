//! A container image of one binary and the libraries that it loads, on no base image.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::plan::{CONTAINER_STORE, Content};

/// The user that distroless images call `nonroot`.
const NOBODY_IN_PARTICULAR: u32 = 65532;
/// Before glibc 2.34, looking up a host name loads these, which `ldd` does not list.
const RESOLVERS: [&str; 3] = ["libnss_dns.so.2", "libnss_files.so.2", "libresolv.so.2"];

/// Compose mounts a key with its owner and mode, so the containers run as whoever deploys, unless that is root.
pub fn user() -> u32 {
    Some(rustix::process::geteuid().as_raw())
        .filter(|&user| user != 0)
        .unwrap_or(NOBODY_IN_PARTICULAR)
}

fn libraries(binary: &Path) -> io::Result<Vec<PathBuf>> {
    let mut magic = [0; 4];
    let read = std::fs::File::open(binary)
        .and_then(|mut file| io::Read::read_exact(&mut file, &mut magic));
    read.map_err(|error| io::Error::other(format!("{}: {error}", binary.display())))?;
    if magic != *b"\x7fELF" {
        return Err(io::Error::other(format!(
            "{} is not a Linux program; pass --binary with a static Linux build of banyan",
            binary.display()
        )));
    }
    if !cfg!(target_os = "linux") {
        return Ok(Vec::new());
    }
    // For a static binary it fails and lists nothing, which is right.
    let listing = Command::new("ldd").arg(std::path::absolute(binary)?).output();
    let listing = listing.map_err(|error| {
        io::Error::other(format!("ldd, which lists the image's libraries, did not run: {error}"))
    })?;
    let listing = String::from_utf8_lossy(&listing.stdout);
    let mut paths: Vec<PathBuf> =
        listing.split_whitespace().filter(|word| word.starts_with('/')).map(Into::into).collect();
    if let Some(libc) = paths.iter().find(|path| path.ends_with("libc.so.6")).cloned() {
        paths.extend(
            RESOLVERS
                .map(|name| libc.with_file_name(name))
                .into_iter()
                .filter(|path| path.exists()),
        );
    }
    paths.sort();
    paths.dedup();
    Ok(paths)
}

pub fn files(binary: &Path) -> io::Result<Vec<(PathBuf, Content)>> {
    let user = user();
    let dockerfile = format!(
        "\
FROM scratch
COPY --chown={user}:{user} root/ /
COPY --chown={user}:{user} store/ {CONTAINER_STORE}/
USER {user}:{user}
ENTRYPOINT [\"/banyan\"]
"
    );
    let mut files = vec![
        ("image/Dockerfile".into(), Content::Public(dockerfile)),
        ("image/root/banyan".into(), Content::CopyOf(binary.into())),
        // A new volume takes its owner from this folder, and an empty one would not be copied.
        ("image/store/lock".into(), Content::Public(String::new())),
    ];
    for library in libraries(binary)? {
        files.push((
            Path::new("image/root").join(library.strip_prefix("/").unwrap_or(&library)),
            Content::CopyOf(library),
        ));
    }
    Ok(files)
}
