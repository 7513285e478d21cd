//! Kubernetes objects. The pods of one StatefulSet would all be handed the same Secret, so each
//! replica has a StatefulSet of its own, behind one headless Service.

use std::path::PathBuf;

use super::plan::{CONTAINER_STORE, Content, Seat};
use super::{config, image};

pub fn host(id: usize) -> String {
    format!("banyan-{id}-0.banyan")
}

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

pub fn files(seats: &[Seat], image: &str) -> Vec<(PathBuf, Content)> {
    let sets = seats.iter().map(|seat| stateful_set(seat, image));
    let objects: Vec<_> = [SERVICE.to_owned()].into_iter().chain(sets).collect();
    let secrets: Vec<_> = seats.iter().map(secret).collect();
    let forwards: String =
        seats.iter().map(|Seat { id, port, .. }| format!("forward {id} {port} &\n")).collect();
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
        ("kubernetes/banyan.yaml".into(), Content::Public(objects.join("---\n"))),
        ("kubernetes/secrets.yaml".into(), Content::Secret(secrets.join("---\n"))),
        ("forward.sh".into(), Content::Public(script)),
    ]
}

fn secret(Seat { id, files, .. }: &Seat) -> String {
    let block = |(name, text): &(&str, String)| {
        format!(
            "  {name}: |\n{}",
            text.lines().map(|line| format!("    {line}\n")).collect::<String>()
        )
    };
    let data = files.each_ref().map(block).concat();
    format!(
        "apiVersion: v1\nkind: Secret\nmetadata:\n  name: banyan-{id}\n  labels: {{app: banyan}}\nstringData:\n{data}"
    )
}

fn stateful_set(Seat { id, port, metrics_port, .. }: &Seat, image: &str) -> String {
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
