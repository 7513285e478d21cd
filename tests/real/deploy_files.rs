//! The files that `banyan deploy` and `banyan keygen` write.

use serde::Deserialize;
use serde_yaml::Value;

use crate::common::eventually;
use crate::common::shell::Shell;
use crate::support::deployment::{
    all_have_one_log, free_port, start, start_all, write_stand_in_program,
};
use crate::support::processes::state_of;

/// Four hosts' keys in `host-N`, and their entries in `members.yaml`.
fn with_members() -> Shell {
    let shell = Shell::new();
    for id in 0..4 {
        let port = free_port();
        shell.ok(&format!(
            "banyan keygen --out host-{id}/ --address localhost:{port} >> members.yaml"
        ));
    }
    shell
}

#[test]
fn a_cluster_runs_on_keys_that_the_deployer_never_saw() {
    let shell = with_members();
    shell.ok("banyan deploy minimal --to hosts --members members.yaml --out c");
    assert_eq!(shell.ok("grep -rlE '_secret|_seed' c members.yaml"), "c/operator.key\n");
    assert_eq!(shell.ok("find host-* -type f ! -perm 600"), "");
    shell.ok("sed -i.old '/^metrics/d' c/*/node.yaml && sed -i.old s/power-loss/process/ c/*/cluster.yaml");
    shell.fails(
        "cp -p host-1/* c/replica-0 && banyan node --config c/replica-0/node.yaml",
        2,
        "not the key of replica 0",
    );
    shell.ok("for id in 0 1 2 3; do cp -p host-$id/replica.key c/replica-$id; done");
    let mut nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m hello");
    all_have_one_log(&shell, "c", 1);

    assert!(shell.read("0.txt").contains("the store is empty"));
    assert!(nodes.iter_mut().all(|node| node.terminate() == Some(0)));
    drop(start(&shell, 0, "read the store"));
    assert!(!shell.read("0.txt").contains("another `link_key`"));
    shell.ok("(grep link_ host-3/replica.key; grep signing_ host-2/replica.key) > c/replica-2/replica.key");
    drop(start(&shell, 2, "another `link_key` for this replica"));
    assert!(!shell.read("0.txt").contains("the store is empty"));
    shell.fails(
        "banyan node --config c/replica-0/node.yaml --store c/replica-1/store",
        1,
        "c/replica-1/store: the store belongs to another replica or cluster; if it is left",
    );
}

/// Deploys the members into `c`, with the keys in place. What was there moves to `earlier`.
fn deploy_members(shell: &Shell) {
    let said = shell.ok(
        "[ ! -e c ] || mv c earlier; banyan deploy minimal --to hosts --members members.yaml --out c 2>&1",
    );
    assert!(said.contains("note: this is a new cluster with an empty log"), "{said}");
    shell.ok("for id in 0 1 2 3; do cp -p host-$id/replica.key c/replica-$id; done");
    shell.ok("sed -i.old -e /^metrics/d -e s/power-loss/process/ c/*/*.yaml");
}

#[test]
fn a_second_deployment_of_the_same_members_takes_nothing_from_the_first() {
    let shell = with_members();
    deploy_members(&shell);
    let nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m old");
    let old_log = all_have_one_log(&shell, "c", 1);
    drop(nodes);

    // One replica of the first cluster still runs, with the port and keys that it has in both.
    deploy_members(&shell);
    let leftover = shell.spawn("banyan node --config earlier/replica-3/node.yaml 2> left.txt");
    shell.awaits("left.txt", "read the store");
    let mut nodes = Vec::from([0, 1, 2].map(|id| start(&shell, id, "read the store")));
    shell.ok("banyan submit c --timeout 2m new");
    shell.awaits("0.txt", "may be of another deployment peer=3");
    shell.fails("banyan log c --replica 3", 1, "may be of another deployment");
    shell.fails("banyan submit earlier --timeout 100ms lost", 1, "1 of 1");
    assert_eq!(shell.ok("banyan log earlier --replica 3"), old_log);
    let identity = |log| shell.ok(&format!("grep -o 'cluster=.*' {log}"));
    assert!(identity("0.txt") == identity("1.txt") && identity("0.txt") != identity("left.txt"));
    drop(leftover);

    let node = "banyan node --config c/replica-3/node.yaml";
    let store = "earlier/replica-3/store";
    let before = shell.ok(&format!("cksum {store}/*"));
    let refusal = format!(
        "{store}: the store belongs to another replica or cluster; if it is left from an earlier \
         deployment, put back that one's cluster.yaml to go on with its log. To begin a new log, remove"
    );
    shell.fails(&format!("{node} --store {store}"), 1, &refusal);
    assert_eq!(shell.ok(&format!("cksum {store}/*")), before);
    shell.fails(
        &format!("mkdir part && cp {store}/ledger part && {node} --store part"),
        1,
        "part/ledger: the ledger belongs to another cluster, or to a longer chain than the store has. Move",
    );
    nodes.push(start(&shell, 3, "read the store"));
    assert!(all_have_one_log(&shell, "c", 1).ends_with("\tnew\n"));

    // The first remedy: with its own manifest, even with another delta, the old cluster goes on.
    drop(nodes);
    shell.ok("rm -r c && mv earlier c && sed -i.old 's/delta: .*/delta: 300ms/' c/*/cluster.yaml");
    let _nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m more");
    assert!(shell.ok("banyan log c").starts_with(&old_log));
    shell.fails(
        "sed -i.old /^deployment/d c/cluster.yaml; banyan log c",
        2,
        "`deployment` is missing",
    );
}

#[test]
fn entries_are_checked_and_the_beacon_needs_a_dealer() {
    let shell = with_members();
    let good = shell.read("members.yaml");
    let lines: Vec<_> = good.lines().collect();
    let key = lines[5];
    let other = lines[2];
    let with_others_proof = format!("{}{}", &key[..key.len() - 97], &other[other.len() - 97..]);
    let deploy = "banyan deploy minimal --out c --members";
    for (entries, words) in [
        (
            good.replace(key, &with_others_proof),
            "line 6: this is not a key with a valid proof of possession",
        ),
        (good.replace(key, other), "line 4: replica 1 has a key of replica 0"),
        (good.replace(lines[4], lines[1]), "replica 1 has a key of replica 0"),
        (good.replace(lines[3], "-"), "the entry of replica 1 has no `address`"),
        (lines[..9].join("\n"), "4 replicas need 4 entries, not 3"),
        (shell.read("host-0/replica.key"), "this file holds secrets"),
    ] {
        shell.write("bad.yaml", &entries);
        shell.fails(&format!("{deploy} bad.yaml --to hosts"), 2, words);
    }
    shell.fails(&format!("{deploy} members.yaml --to compose"), 2, "goes with --to hosts");
    shell.write("t.yaml", "replicas: 4\nleaders: beacon");
    shell.fails(
        "banyan deploy t.yaml --to hosts --members members.yaml --out c",
        2,
        "one machine to deal",
    );
    shell.fails("banyan keygen --out host-0", 2, "never overwritten");
    shell.ok(&format!(
        "{deploy} members.yaml --to hosts --hosts a,b,c,d && grep -q d:7103 c/cluster.yaml"
    ));
}

fn documents(shell: &Shell, path: &str) -> Vec<Value> {
    serde_yaml::Deserializer::from_str(&shell.read(path))
        .map(|one| Value::deserialize(one).unwrap())
        .collect()
}

#[test]
fn the_next_steps_for_compose_are_those_of_the_manual() {
    let shell = Shell::new();
    write_stand_in_program(&shell);
    let steps = shell.ok(
        "banyan deploy minimal --to compose --out composed --image banyan --binary static-linux",
    );
    let commands: Vec<_> =
        steps.lines().map(str::trim).filter(|line| line.starts_with("docker")).collect();
    assert_eq!(commands[1], "docker compose -f composed/docker-compose.yml up -d");
    assert!(include_str!("../../docs/deploying.md").contains(&commands.join("\n")), "{steps}");
}

#[test]
fn a_swarm_pins_each_replica_and_shares_no_volume_with_another_deployment() {
    let shell = Shell::new();
    write_stand_in_program(&shell);
    let [first, second] = ["one", "two"].map(|folder| {
        shell.ok(&format!(
            "banyan deploy minimal --to swarm --hosts a,a,b:9,c --out {folder} --binary static-linux"
        ));
        documents(&shell, &format!("{folder}/stack.yml")).remove(0)
    });
    for (id, node) in ["a", "a", "b", "c"].into_iter().enumerate() {
        let service = |stack: &Value| stack["services"][format!("replica-{id}")].clone();
        assert_eq!(
            service(&first)["deploy"]["placement"]["constraints"][0],
            format!("node.hostname == {node}")
        );
        assert_ne!(service(&first)["volumes"], service(&second)["volumes"]);
    }
    shell.fails(
        "banyan deploy minimal --to swarm --hosts a,b,c,192.0.2.1 --out x",
        2,
        "knows its nodes by name",
    );
    assert!(shell.read("one/cluster.yaml").contains("operator_address: \"b:9\""));
}

#[test]
fn a_swarms_update_waits_for_a_replica_that_was_ready_and_then_met_a_conflict() {
    let shell = Shell::new();
    write_stand_in_program(&shell);
    shell.ok("banyan deploy minimal --to swarm --out c --binary static-linux");
    // Each update gives a new task. Replica 1's has met a conflict, and no time passes in a sleep.
    let docker = "#!/bin/sh
case $2 in
  update) echo >> updates ;;
  ps) echo task-$(grep -c '' updates) ;;
  logs) echo 'ready: it has caught up and votes'
    [ $4 != task-2 ] || echo 'two finalized blocks conflict; nothing more is delivered' ;;
esac";
    shell.write("docker", docker);
    shell.write("sleep", "#!/bin/sh\necho waiting; exit 9");
    let ran =
        shell.run("touch updates; chmod +x docker sleep; PATH=$PWD:$PATH sh c/update.sh s next");
    assert_eq!((ran.code, &*ran.out), (9, "s_replica-0 is ready\nwaiting\n"), "{}", ran.err);
}

#[test]
#[cfg(target_os = "linux")]
fn kubernetes_keeps_a_quorum_and_has_room_for_the_store() {
    let shell = Shell::new();
    shell.write("t.yaml", "replicas: 7\nstore: {retain_bytes: 80GiB}");
    shell.ok("banyan deploy t.yaml --to kubernetes --out c --binary /bin/sh");
    let objects = documents(&shell, "c/kubernetes/banyan.yaml");
    assert_eq!((objects.len(), &objects[1]["spec"]["minAvailable"]), (9, &5.into()));
    for set in objects[2..].iter().map(|set| &set["spec"]) {
        let pod = &set["template"]["spec"];
        let container = &set["template"]["spec"]["containers"][0];
        assert_eq!(set["updateStrategy"]["type"], "OnDelete");
        assert_eq!(
            set["volumeClaimTemplates"][0]["spec"]["resources"]["requests"]["storage"],
            "105Gi"
        );
        assert_eq!(pod["securityContext"]["seccompProfile"]["type"], "RuntimeDefault");
        assert_eq!(container["readinessProbe"]["httpGet"]["path"], "/ready");
        assert_eq!(container["ports"][1]["containerPort"], objects[0]["spec"]["ports"][0]["port"]);
    }

    let with_mock = "chmod +x kubectl; PATH=$PWD:$PATH";
    shell.write("kubectl", "#!/bin/sh\necho $1 >> calls\n");
    shell.ok(&format!("{with_mock} sh c/update.sh next"));
    assert_eq!(shell.read("calls"), "set\ndelete\nget\nwait\n".repeat(7));

    shell.write("kubectl", "#!/bin/sh\necho $$ >> forwards\nexec sleep 120\n");
    let caller = "sh c/forward.sh & until [ $(cat forwards | wc -l) = 7 ]; do sleep 0.05; done; kill $!; wait; echo alive";
    shell.write("caller.sh", caller);
    // The caller gets a process group of its own, so that a wrong script cannot end the tests.
    assert_eq!(
        shell.ok(&format!("{with_mock} setsid -w timeout 120 sh caller.sh 2> /dev/null")),
        "alive\n"
    );
    for forward in shell.read("forwards").lines() {
        eventually("its end", || state_of(forward.parse().unwrap()).is_none().then_some(()));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_image_has_what_its_program_loads_wherever_that_came_from() {
    let shell = Shell::new();
    shell.write("own.c", "int own(void) { return 7; }");
    shell.write("main.c", "int own(void); int main(void) { return own(); }");
    shell.ok("mkdir 'my libs' && cc -shared -fPIC own.c -o 'my libs/libown.so' && cc main.c -L 'my libs' -lown -o program && chmod 600 program");
    let deploy = "banyan deploy minimal --to compose --out c --binary";
    shell.fails(&format!("{deploy} program"), 1, "libown.so => not found");
    shell.fails(&format!("{deploy} main.c"), 1, "not a Linux program");
    shell.ok(&format!("umask 077; LD_LIBRARY_PATH=\"$PWD/my libs\" {deploy} program"));
    assert!(shell.read("c/image/Dockerfile").contains("ENV LD_LIBRARY_PATH=/lib\n"));
    assert_eq!(shell.run("LD_LIBRARY_PATH=c/image/root/lib c/image/root/banyan").code, 7);
    assert_eq!(
        shell.ok("find c/replica-* -type f ! -perm 644; find c/image/root -type f ! -perm 755"),
        ""
    );
}

#[test]
fn hosts_that_cannot_reach_each_other_get_a_warning() {
    let warning = |hosts| {
        Shell::new().ok(&format!(
            "banyan deploy minimal --to hosts --hosts {hosts} --out c 2>&1 > /dev/null"
        ))
    };
    assert!(
        warning("a,b,c,localhost").contains("on loopback")
            && warning("a,b,c,0.0.0.0").contains("to itself")
    );
    assert_eq!(warning("a,b,c,192.0.2.1") + &warning("localhost,127.0.0.2,[::1],localhost"), "");
}
