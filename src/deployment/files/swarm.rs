//! The files for a Docker swarm: a stack, and a script that updates it one replica at a time.

use super::planned_files::{CONTAINER_STORE, FileContent, Files, PlannedReplica};
use super::{compose, image};
use crate::cluster::files::manifest;
use crate::deployment::daemon::config;
use crate::deployment::daemon::readiness::{CONFLICT_WORDS, READY_WORDS};
use crate::input::InputError;
use crate::input::yaml::quote;
use crate::node::transport::LinkKey;

/// The most that a swarm takes as one secret.
const LARGEST_SECRET: usize = 500 * 1024;

/// The stack, the files that it loads as secrets, and the script. The operator's public key tells
/// this deployment from any other.
pub fn files(
    replicas: &[PlannedReplica],
    image: &str,
    operator_key: &LinkKey,
) -> Result<Files, InputError> {
    if replicas.iter().any(|replica| replica.manifest.len() >= LARGEST_SECRET) {
        return Err(InputError::new(format!(
            "{} is larger than the 500 KB that a swarm allows a secret; leave out --model-network",
            manifest::FILE
        )));
    }
    // Secrets cannot be changed and volumes outlive their stack, so each deployment names its own.
    let tag = hex::encode(&operator_key[..4]);
    let this_node = rustix::system::uname().nodename().to_string_lossy().into_owned();
    let mut files = Vec::new();
    let mut services = String::new();
    let mut secrets = String::new();
    let mut volumes = String::new();
    for replica in replicas {
        let name = compose::host(replica.id);
        let user = image::USER;
        services +=
            &service(replica, image, &tag, replica.named_host.as_deref().unwrap_or(&this_node));
        volumes += &format!("  {name}-{tag}: {{}}\n");
        for (file, _) in replica.files() {
            let secret = format!("{name}-{tag}-{file}");
            services += &format!(
                "      - {{source: {secret}, target: {file}, uid: \"{user}\", gid: \"{user}\", mode: 0400}}\n"
            );
            secrets += &format!("  {secret}: {{file: {}/{file}}}\n", replica.folder());
        }
        files.extend(replica.files_in_folder());
    }
    let stack =
        format!("version: \"3.8\"\nservices:\n{services}secrets:\n{secrets}volumes:\n{volumes}");
    files.push(("stack.yml".into(), FileContent::Public(stack)));
    files.push(("update.sh".into(), FileContent::Public(update_script(replicas.len()))));
    Ok(files)
}

/// A replica's service, up to its list of secrets. It is pinned to `node`, where its volume is, and
/// the old task stops before a new one starts. Its name leads straight to it, since the swarm's
/// load balancer needs kernel modules and cuts idle connections.
fn service(replica: &PlannedReplica, image: &str, tag: &str, node: &str) -> String {
    let name = compose::host(replica.id);
    let port = replica.port;
    let config = config::FILE;
    let constraint = quote(&format!("node.hostname == {node}"));
    format!(
        "  {name}:
    image: \"{image}\"
    command: [node, --config, /run/secrets/{config}]
    read_only: true
    cap_drop: [ALL]
    ports:
      - {{target: {port}, published: {port}, mode: host}}
    volumes: [\"{name}-{tag}:{CONTAINER_STORE}\"]
    deploy:
      replicas: 1
      endpoint_mode: dnsrr
      placement:
        constraints: [{constraint}]
      restart_policy: {{condition: any, delay: 1s}}
      update_config: {{order: stop-first}}
    secrets:
"
    )
}

fn update_script(n: usize) -> String {
    let last = n - 1;
    let service = compose::host("$replica");
    format!(
        r#"#!/bin/sh
# Moves the replicas to another image, and waits for each to vote again before it stops the next.
# Usage: sh update.sh STACK IMAGE
set -eu
stack=${{1:?name the stack}} image=${{2:?name the image}}

newest_task() {{ docker service ps --quiet --filter desired-state=running "$1" | head -n 1; }}
is_ready() {{
  task=$(newest_task "$1")
  [ -n "$task" ] && [ "$task" != "$2" ] && docker service logs --raw "$task" 2>&1 |
    grep -e '{READY_WORDS}' -e '{CONFLICT_WORDS}' |
    tail -n 1 | grep -q '{READY_WORDS}'
}}

for replica in $(seq 0 {last}); do
  service="${{stack}}_{service}"
  old_task=$(newest_task "$service")
  docker service update --quiet --detach --force --image "$image" "$service" >/dev/null
  seconds=0
  until is_ready "$service" "$old_task"; do
    if [ $((seconds += 1)) -gt 600 ]; then
      echo "$service is not ready after 10 minutes, so the update stops here" >&2
      exit 1
    fi
    sleep 1
  done
  echo "$service is ready"
done
"#
    )
}
