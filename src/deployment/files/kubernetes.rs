//! Kubernetes objects. The pods of one StatefulSet would all be handed the same Secret, so each
//! replica has a StatefulSet of its own, behind one headless Service.

use super::image;
use super::planned_files::{CONTAINER_STORE, FileContent, Files, PlannedReplica};
use crate::deployment::daemon::config;
use crate::topology::Topology;

/// The port of every pod's metrics, unless a replica listens there. A headless Service cannot map
/// one port to another, so all pods use the same.
pub const METRICS_PORT: u16 = 9100;
/// The room that a volume has for the log of transactions, which is never pruned.
const LOG_GIBIBYTES: u64 = 5;

/// The DNS name of a replica's pod.
pub fn host(id: usize) -> String {
    format!("banyan-{id}-0.banyan")
}

/// The objects, the Secrets in a private file of their own, and the scripts.
pub fn files(replicas: &[PlannedReplica], image: &str, topology: &Topology) -> Files {
    // A store drops whole segments, so it can be over its limit for a while.
    let retained = topology.retention.bytes;
    let gibibytes = retained.saturating_add(retained / 4).div_ceil(1 << 30) + LOG_GIBIBYTES;
    let shared = [
        service(replicas[0].metrics_port),
        disruption_budget(replicas.len() - topology.params.f()),
    ];
    let sets = replicas.iter().map(|replica| stateful_set(replica, image, gibibytes));
    let objects: Vec<_> = shared.into_iter().chain(sets).collect();
    let secrets: Vec<_> = replicas.iter().map(secret).collect();
    vec![
        ("kubernetes/banyan.yaml".into(), FileContent::Public(objects.join("---\n"))),
        ("kubernetes/secrets.yaml".into(), FileContent::Secret(secrets.join("---\n"))),
        ("forward.sh".into(), FileContent::Public(forward_script(replicas))),
        ("update.sh".into(), FileContent::Public(update_script(replicas.len()))),
    ]
}

/// The headless Service that gives each pod its DNS name, also while it is not ready.
fn service(metrics_port: u16) -> String {
    format!(
        "\
apiVersion: v1
kind: Service
metadata:
  name: banyan
  labels: {{app: banyan}}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{app: banyan}}
  ports:
    - {{name: metrics, port: {metrics_port}, targetPort: metrics}}
"
    )
}

/// The budget that keeps a drain from leaving fewer than `needed` replicas ready.
fn disruption_budget(needed: usize) -> String {
    format!(
        "\
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: banyan
  labels: {{app: banyan}}
spec:
  minAvailable: {needed}
  selector:
    matchLabels: {{app: banyan}}
"
    )
}

fn forward_script(replicas: &[PlannedReplica]) -> String {
    let start = |PlannedReplica { id, port, .. }: &PlannedReplica| {
        format!("forward {id} {port} & loops=\"$loops $!\"\n")
    };
    let starts: String = replicas.iter().map(start).collect();
    format!(
        r#"#!/bin/sh
# Brings each replica's port to this machine, for banyan attach, submit and log. Ctrl-C ends it.
forward() {{
  trap 'kill $! 2>/dev/null; exit' TERM HUP
  while :; do
    kubectl port-forward "pod/banyan-$1-0" "$2" & wait $!
    sleep 1 & wait $!
  done
}}
loops=
trap 'kill $loops 2>/dev/null; wait; exit' INT TERM HUP
{starts}wait
"#
    )
}

fn update_script(n: usize) -> String {
    let last = n - 1;
    format!(
        r#"#!/bin/sh
# Moves the replicas to another image, and waits for each to be ready before it stops the next.
# Usage: sh update.sh IMAGE
set -eu
image=${{1:?name the image}}
for replica in $(seq 0 {last}); do
  kubectl set image "statefulset/banyan-$replica" "banyan=$image"
  kubectl delete "pod/banyan-$replica-0"
  until kubectl get "pod/banyan-$replica-0" >/dev/null 2>&1; do sleep 1; done
  kubectl wait --for=condition=Ready --timeout=10m "pod/banyan-$replica-0"
done
"#
    )
}

/// The Secret that holds a replica's three files.
fn secret(replica: &PlannedReplica) -> String {
    let id = replica.id;
    let block = |(name, text): (&str, &str)| {
        format!(
            "  {name}: |\n{}",
            text.lines().map(|line| format!("    {line}\n")).collect::<String>()
        )
    };
    let data = replica.files().map(block).collect::<String>();
    format!(
        "apiVersion: v1\nkind: Secret\nmetadata:\n  name: banyan-{id}\n  labels: {{app: banyan}}\nstringData:\n{data}"
    )
}

/// The StatefulSet that runs one replica, with a volume for its store. A change to it restarts no
/// pod, since all the sets would do so at once.
fn stateful_set(
    PlannedReplica { id, port, metrics_port, .. }: &PlannedReplica,
    image: &str,
    gibibytes: u64,
) -> String {
    let user = image::USER;
    let node = config::FILE;
    let labels = format!("{{app: banyan, replica: \"{id}\"}}");
    format!(
        "\
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: banyan-{id}
  labels: {labels}
spec:
  serviceName: banyan
  replicas: 1
  updateStrategy: {{type: OnDelete}}
  selector:
    matchLabels: {labels}
  template:
    metadata:
      labels: {labels}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: {user}
        runAsGroup: {user}
        fsGroup: {user}
        seccompProfile: {{type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{app: banyan}}
      containers:
        - name: banyan
          image: \"{image}\"
          args: [node, --config, /etc/banyan/{node}]
          ports:
            - {{name: replica, containerPort: {port}}}
            - {{name: metrics, containerPort: {metrics_port}}}
          readinessProbe:
            httpGet: {{path: /ready, port: metrics}}
            periodSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {{drop: [ALL]}}
          volumeMounts:
            - {{name: files, mountPath: /etc/banyan, readOnly: true}}
            - {{name: store, mountPath: {CONTAINER_STORE}}}
      volumes:
        - name: files
          secret: {{secretName: banyan-{id}, defaultMode: 256}}
  volumeClaimTemplates:
    - metadata: {{name: store}}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {{storage: {gibibytes}Gi}}
"
    )
}
