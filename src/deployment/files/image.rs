//! A container image of one binary and the libraries that it loads, on no base image.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use object::Endianness;
use object::elf::{FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader};

use super::planned_files::{CONTAINER_STORE, FileContent, Files};

/// The user that the containers run as, whom distroless images call `nonroot`.
pub const USER: u32 = 65532;
/// The image's folder for libraries, wherever this machine has them.
const LIBRARIES: &str = "/lib";
/// The libraries that glibc before 2.34 loads to look up a host name. `ldd` does not list them.
const RESOLVERS: [&str; 3] = ["libnss_dns.so.2", "libnss_files.so.2", "libresolv.so.2"];

fn as_path(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

/// The dynamic loader that an ELF `program` asks for. A static one has none.
fn loader<Header: FileHeader>(program: &[u8]) -> object::Result<Option<PathBuf>> {
    let header = Header::parse(program)?;
    let endian = header.endian()?;
    let segments = header.program_headers(endian, program)?.iter();
    let named =
        segments.filter_map(|segment| segment.interpreter(endian, program).transpose()).next();
    Ok(named.transpose()?.map(as_path))
}

/// Reads the lines `NAME => PATH (ADDRESS)` that `ldd` prints, or names a library that it has not
/// found.
fn parse_listing(listing: &[u8]) -> Result<Vec<(PathBuf, PathBuf)>, String> {
    let split = |bytes: &'_ [u8], mark: &[u8]| {
        let at = bytes.windows(mark.len()).rposition(|window| window == mark)?;
        Some((bytes[..at].to_vec(), bytes[at + mark.len()..].to_vec()))
    };
    let mut libraries = Vec::new();
    for line in listing.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii) {
        let Some((entry, _address)) = split(line, b" (0x") else {
            if line.ends_with(b"not found") {
                return Err(String::from_utf8_lossy(line).into_owned());
            }
            continue;
        };
        match split(&entry, b" => ") {
            Some((name, path)) if !path.is_empty() => {
                libraries.push((as_path(&name), as_path(&path)))
            }
            None if entry.starts_with(b"/") => libraries.push((as_path(&entry), as_path(&entry))),
            // The kernel's own library has no file.
            _ => {}
        }
    }
    Ok(libraries)
}

/// The files that `binary` needs to start: for each its path in the image, and where it is here.
fn libraries(binary: &Path) -> Result<BTreeMap<PathBuf, PathBuf>, String> {
    const REMEDY: &str = "pass --binary with a static Linux build of banyan";
    if !binary.metadata().map_err(|error| error.to_string())?.is_file() {
        return Err(format!("this is not a file; {REMEDY}"));
    }
    let program = std::fs::read(binary).map_err(|error| error.to_string())?;
    let loader = loader::<FileHeader64<Endianness>>(&program)
        .or_else(|_| loader::<FileHeader32<Endianness>>(&program));
    let Some(loader) = loader.map_err(|_| format!("this is not a Linux program; {REMEDY}"))? else {
        return Ok(BTreeMap::new());
    };
    let listing =
        std::path::absolute(binary).and_then(|path| Command::new("ldd").arg(path).output());
    let listing = listing.map_err(|error| {
        format!("ldd, which lists its libraries, did not run ({error}); {REMEDY}")
    })?;
    if !loader.exists() || !listing.status.success() {
        return Err(format!("it needs the libraries of another kind of machine; {REMEDY}"));
    }
    let mut found = parse_listing(&listing.stdout)
        .map_err(|line| format!("it cannot start, since ldd says `{line}`"))?;
    if let Some((_, libc)) = found.iter().find(|(name, _)| name.ends_with("libc.so.6")).cloned() {
        let resolvers = RESOLVERS.map(|name| (name.into(), libc.with_file_name(name)));
        found.extend(resolvers.into_iter().filter(|(_, path)| path.exists()));
    }
    found.push((loader.clone(), loader));
    // A name that is a whole path stays as it is.
    Ok(found.into_iter().map(|(name, path)| (Path::new(LIBRARIES).join(name), path)).collect())
}

/// The Dockerfile and all that it copies into the image.
pub fn files(binary: &Path) -> io::Result<Files> {
    let dockerfile = format!(
        "\
FROM scratch
COPY --chown={USER}:{USER} root/ /
COPY --chown={USER}:{USER} store/ {CONTAINER_STORE}/
ENV LD_LIBRARY_PATH={LIBRARIES}
USER {USER}:{USER}
ENTRYPOINT [\"/banyan\"]
"
    );
    let mut files = vec![
        ("image/Dockerfile".into(), FileContent::Public(dockerfile)),
        ("image/root/banyan".into(), FileContent::Program(binary.into())),
        // This file keeps the store's folder from being empty, in which case it would not be
        // copied. A new volume takes its owner from that folder.
        ("image/store/lock".into(), FileContent::Public(String::new())),
    ];
    let libraries = libraries(binary)
        .map_err(|why| io::Error::other(format!("{}: {why}", binary.display())))?;
    for (in_image, here) in libraries {
        // Only plain names are kept, so that no path leads out of the image's folder.
        let names =
            in_image.components().filter(|part| matches!(part, std::path::Component::Normal(_)));
        files.push((
            Path::new("image/root").join(names.collect::<PathBuf>()),
            FileContent::Program(here),
        ));
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listing_may_have_any_path_and_a_missing_library_is_an_error() {
        let listing = b"\tlinux-vdso.so.1 (0x7f)\n\tlibz.so.1 => /my libs/\xff (old)/libz.so.1 (0x7e)\n\t/lib64/ld.so (0x7d)\n";
        let expected = [
            (&b"libz.so.1"[..], &b"/my libs/\xff (old)/libz.so.1"[..]),
            (b"/lib64/ld.so", b"/lib64/ld.so"),
        ];
        assert_eq!(
            parse_listing(listing).unwrap(),
            expected.map(|(name, path)| (as_path(name), as_path(path)))
        );
        assert_eq!(
            parse_listing(b"\tlibz.so.1 => not found\n").unwrap_err(),
            "libz.so.1 => not found"
        );
    }
}
