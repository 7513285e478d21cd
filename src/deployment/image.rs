//! A container image of one binary and the libraries that it loads, on no base image.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::planned_files::{CONTAINER_STORE, FileContent};

/// The user that distroless images call `nonroot`.
const NONROOT_USER: u32 = 65532;
/// The libraries that glibc before 2.34 loads to look up a host name. `ldd` does not list them.
const RESOLVERS: [&str; 3] = ["libnss_dns.so.2", "libnss_files.so.2", "libresolv.so.2"];

/// The id of the user that the containers run as: whoever deploys, unless that is root. Compose
/// mounts a key with its owner and mode, so no other user could read it.
pub fn user() -> u32 {
    let deployer = rustix::process::geteuid();
    if deployer.is_root() { NONROOT_USER } else { deployer.as_raw() }
}

/// Lists the shared libraries that `binary` loads, and fails if it is not a Linux program.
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
    // The exit status is ignored: for a static binary `ldd` fails and lists nothing, which is the
    // right answer.
    let listing = Command::new("ldd").arg(std::path::absolute(binary)?).output();
    let listing = listing.map_err(|error| {
        io::Error::other(format!("ldd, which lists the image's libraries, did not run: {error}"))
    })?;
    let listing = String::from_utf8_lossy(&listing.stdout);
    let mut paths: Vec<PathBuf> =
        listing.split_whitespace().filter(|word| word.starts_with('/')).map(Into::into).collect();
    if let Some(libc) = paths.iter().find(|path| path.ends_with("libc.so.6")).cloned() {
        let resolvers = RESOLVERS.map(|name| libc.with_file_name(name));
        paths.extend(resolvers.into_iter().filter(|path| path.exists()));
    }
    paths.sort();
    paths.dedup();
    Ok(paths)
}

/// The Dockerfile and all that it copies into the image.
pub fn files(binary: &Path) -> io::Result<Vec<(PathBuf, FileContent)>> {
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
        ("image/Dockerfile".into(), FileContent::Public(dockerfile)),
        ("image/root/banyan".into(), FileContent::CopyOf(binary.into())),
        // This file keeps the store's folder from being empty, in which case it would not be
        // copied. A new volume takes its owner from that folder.
        ("image/store/lock".into(), FileContent::Public(String::new())),
    ];
    for library in libraries(binary)? {
        files.push((
            Path::new("image/root").join(library.strip_prefix("/").unwrap_or(&library)),
            FileContent::CopyOf(library),
        ));
    }
    Ok(files)
}
