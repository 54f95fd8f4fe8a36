//! Branch profiles that release 0.1 recorded from HLSL, which it read with glslang.

use std::process::Command;

use crate::{Folder, PLEACH, here};

/// What `pleach run profiled.hlsl -T TARGET --save-profile` wrote in that release.
const RELEASED: [(&str, &str); 2] = [
    (
        "spirv",
        "pleach-profile 1
        module 272680d7e017b90a
        site 0 reached 6 diverged 0 waves 4 2 lanes 128 64
        site 1 reached 8 diverged 0 waves 6 2 lanes 192 64
        site 2 reached 2 diverged 0 waves 0 2 lanes 0 64",
    ),
    (
        "ps_5_0",
        "pleach-profile 1
        module ebc85778deb69e21
        site 0 reached 4 diverged 0 waves 2 2 lanes 64 64
        site 1 reached 6 diverged 0 waves 4 2 lanes 128 64
        site 2 reached 2 diverged 0 waves 0 2 lanes 0 64",
    ),
];

#[test]
fn a_released_profile_still_gives_its_odds() {
    for (target, profile) in RELEASED {
        let folder = Folder::new();
        folder.write("old.profile", profile);
        let mut command = Command::new(&*PLEACH);
        command.current_dir(folder.0.path()).arg("explain").arg(here().join("profiled.hlsl"));
        let done = command.args(["-T", target, "--profile", "old.profile"]).output().unwrap();
        let said = String::from_utf8([done.stdout, done.stderr].concat()).unwrap();
        assert!(done.status.success(), "{said}");
        assert!(said.contains("then: 0%, else: 100% (profile)"), "{said}");
    }
}
