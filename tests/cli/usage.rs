use crate::support::run;

#[test]
fn bad_usage_exits_with_2_and_names_the_word() {
    run(&["--frobnicate"]).fails(2, "--frobnicate");
}

#[test]
fn version_is_the_packages() {
    assert_eq!(run(&["--version"]).ok(), format!("cacheplane {}\n", env!("CARGO_PKG_VERSION")));
}
