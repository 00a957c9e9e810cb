//! The commands of the manual's page on deploying, and those that `deploy` prints.

use tempfile::TempDir;

use super::*;

/// The blocks of commands under a `heading`.
pub(super) fn commands(heading: &str) -> Vec<String> {
    let manual = read(root().join("docs/deploying.md"));
    let section = manual.split("\n#").find(|it| it.lines().next().unwrap().ends_with(heading));
    let blocks = section.unwrap_or_else(|| panic!("no heading {heading}")).split("```sh\n").skip(1);
    blocks.map(|block| block.split_once("```").unwrap().0.to_owned()).collect()
}

/// The commands in what `deploy` has printed.
pub(super) fn steps(printed: &str) -> String {
    printed.lines().filter_map(|line| Some(line.strip_prefix("  ")?.to_owned() + "\n")).collect()
}

#[test]
fn the_manual_gives_the_steps_that_deploy_prints() {
    let folder = TempDir::new().unwrap();
    awkward_scenario(folder.path());
    for heading in ["# Your own scenario", "# Kubernetes"] {
        let block = commands(heading).remove(0);
        let (deploy, rest) = block.split_once('\n').unwrap();
        let words: Vec<_> = deploy.split(' ').skip(1).collect();
        assert_eq!(rest, steps(&Outcome::of(command(&words).current_dir(&folder)).ok()));
    }
}
