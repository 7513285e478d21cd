//! The files for Docker Compose.

use super::planned_files::{CONTAINER_STORE, FileContent, Files, PlannedReplica};
use crate::deployment::daemon::config;

/// The name of a replica's service, which is also the host name at which its peers reach it.
pub fn host(id: impl std::fmt::Display) -> String {
    format!("replica-{id}")
}

/// The Compose file and each replica's files. All three of those are mounted as secrets, since
/// Compose 1 has no `configs`. The file has no `version`, about which later ones would warn.
pub fn files(replicas: &[PlannedReplica], image: &str) -> Files {
    let node = config::FILE;
    let mut files = Vec::new();
    let mut services = String::new();
    let mut secrets = String::new();
    let mut volumes = String::new();
    for replica @ PlannedReplica { port, .. } in replicas {
        let name = host(replica.id);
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
        for (file, text) in replica.files() {
            let path = format!("{}/{file}", replica.folder());
            services += &format!("      - {{source: {name}-{file}, target: {file}}}\n");
            secrets += &format!("  {name}-{file}: {{file: {path}}}\n");
            files.push((path.into(), FileContent::Mounted(text.to_owned())));
        }
    }
    let compose = format!(
        "# For one machine. A swarm needs `banyan deploy --to swarm`, which keeps each replica with its store.\nservices:\n{services}secrets:\n{secrets}volumes:\n{volumes}"
    );
    files.push(("docker-compose.yml".into(), FileContent::Public(compose)));
    files
}
