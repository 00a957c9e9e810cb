use crate::support::{Outcome, command, commands_of, run};

#[test]
fn bad_usage_exits_with_2_and_names_the_word() {
    run(&["--frobnicate"]).fails(2, "--frobnicate");
}

#[test]
fn version_is_the_packages() {
    assert_eq!(run(&["--version"]).ok(), format!("cacheplane {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_help_of_every_command_has_an_example() {
    let roles = commands_of(&["serve"]).into_iter().map(|role| format!("serve {role}"));
    let commands: Vec<_> = commands_of(&[]).into_iter().chain(roles).collect();
    assert!(commands.len() > 25, "{commands:?}");
    for command in commands {
        let help = run(&command.split(' ').chain(["--help"]).collect::<Vec<_>>()).ok();
        let examples = help.split_once("\nExample").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("cacheplane {command}")), "{command}: {help}");
    }
}

#[test]
fn bash_completes_a_command_and_a_flag() {
    let script = run(&["completions", "bash"]).ok();
    let complete = |words: &str, last: usize| {
        let ask = format!(
            "{script}\nCOMP_WORDS=({words}) COMP_CWORD={last}
            _cacheplane cacheplane ${{COMP_WORDS[{last}]}} ${{COMP_WORDS[{last}-1]}}; echo $COMPREPLY"
        );
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, ask).unwrap();
        Outcome::of(std::process::Command::new("bash").arg(file.path())).ok()
    };
    assert_eq!(complete("cacheplane insp", 1), "inspect\n");
    assert_eq!(complete("cacheplane sim --expl", 2), "--explain\n");
}

#[test]
#[ignore = "is for the installed program"]
fn it_needs_no_file_of_its_source() {
    let empty = tempfile::tempdir().unwrap();
    let run = |args: &[&str]| Outcome::of(command(args).current_dir(&empty));
    assert_eq!(run(&["run", "--set=duration=1s", "--json"]).json()["failed"], 0);
    run(&["compare", "quickstart", "--out", "out"]).ok();
    run(&["deploy", "compose", "quickstart", "--out", "containers"]).ok();
    for file in ["out/report.html", "containers/docker-compose.yml", "containers/Dockerfile"] {
        assert!(empty.path().join(file).is_file(), "{file}");
    }
}
