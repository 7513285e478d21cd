//! Kubernetes objects. The pods of one StatefulSet would all be handed the same Secret, so each
//! replica has a StatefulSet of its own, behind one headless Service.

use std::path::PathBuf;

use super::planned_files::{CONTAINER_STORE, FileContent, PlannedReplica};
use super::{config, image};

/// The DNS name of a replica's pod.
pub fn host(id: usize) -> String {
    format!("banyan-{id}-0.banyan")
}

/// The headless Service that gives each pod its DNS name.
const SERVICE: &str = "\
apiVersion: v1
kind: Service
metadata:
  name: banyan
  labels: {app: banyan}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: banyan}
  ports:
    - {name: metrics, port: 9100, targetPort: metrics}
";

/// The objects, the Secrets in a private file of their own, and a script that forwards the
/// replicas' ports to the operator's machine.
pub fn files(replicas: &[PlannedReplica], image: &str) -> Vec<(PathBuf, FileContent)> {
    let sets = replicas.iter().map(|replica| stateful_set(replica, image));
    let objects: Vec<_> = [SERVICE.to_owned()].into_iter().chain(sets).collect();
    let secrets: Vec<_> = replicas.iter().map(secret).collect();
    let forwards: String = replicas
        .iter()
        .map(|PlannedReplica { id, port, .. }| format!("forward {id} {port} &\n"))
        .collect();
    let script = format!(
        "\
#!/bin/sh
# Brings each replica's port to this machine, for banyan attach, submit and log. Ctrl-C ends it.
forward() {{
  while :; do kubectl port-forward \"pod/banyan-$1-0\" \"$2\"; sleep 1; done
}}
trap 'trap - INT TERM; kill 0' INT TERM
{forwards}wait
"
    );
    vec![
        ("kubernetes/banyan.yaml".into(), FileContent::Public(objects.join("---\n"))),
        ("kubernetes/secrets.yaml".into(), FileContent::Secret(secrets.join("---\n"))),
        ("forward.sh".into(), FileContent::Public(script)),
    ]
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
    let data = replica.files().map(block).concat();
    format!(
        "apiVersion: v1\nkind: Secret\nmetadata:\n  name: banyan-{id}\n  labels: {{app: banyan}}\nstringData:\n{data}"
    )
}

/// The StatefulSet that runs one replica, with a volume for its store.
fn stateful_set(
    PlannedReplica { id, port, metrics_port, .. }: &PlannedReplica,
    image: &str,
) -> String {
    let (user, node, labels) =
        (image::user(), config::FILE, format!("{{app: banyan, replica: \"{id}\"}}"));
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
  selector:
    matchLabels: {labels}
  template:
    metadata:
      labels: {labels}
    spec:
      automountServiceAccountToken: false
      securityContext: {{runAsNonRoot: true, runAsUser: {user}, runAsGroup: {user}, fsGroup: {user}}}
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
          requests: {{storage: 10Gi}}
"
    )
}
