//! A Compose file that `docker stack deploy` takes too.

use std::path::PathBuf;

use super::plan::{CONTAINER_STORE, Content, Seat};
use super::{config, image};

pub fn host(id: impl std::fmt::Display) -> String {
    format!("replica-{id}")
}

/// docker-compose 1 has no `configs`, so all three of a replica's files are secrets.
pub fn files(seats: &[Seat], image: &str) -> Vec<(PathBuf, Content)> {
    let (user, node) = (image::user(), config::FILE);
    let (mut files, [mut services, mut secrets, mut volumes]) =
        (Vec::new(), <[String; 3]>::default());
    for seat @ Seat { port, .. } in seats {
        let name = host(seat.id);
        services += &format!(
            "  {name}:
    image: \"{image}\"
    command: [node, --config, /run/secrets/{node}]
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    ports: [\"127.0.0.1:{port}:{port}\"]
    volumes: [\"{name}:{CONTAINER_STORE}\"]
    secrets:
"
        );
        volumes += &format!("  {name}: {{}}\n");
        for (file, text) in &seat.files {
            let path = format!("{}/{file}", seat.folder());
            services += &format!("      - {{source: {name}-{file}, target: {file}}}\n");
            secrets += &format!("  {name}-{file}: {{file: {path}}}\n");
            files.push((path.into(), Content::SecretOf(user, text.clone())));
        }
    }
    let compose =
        format!("version: \"3.8\"\nservices:\n{services}secrets:\n{secrets}volumes:\n{volumes}");
    files.push(("docker-compose.yml".into(), Content::Public(compose)));
    files
}
