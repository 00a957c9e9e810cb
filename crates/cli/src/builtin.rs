//! The scenarios and the papers' experiments that come with the program.

/// Each name with its file, in the order that they are listed.
pub(crate) struct Files(pub &'static [(&'static str, &'static str)]);

pub(crate) const SCENARIOS: Files = Files(&[
    ("quickstart", include_str!("../../../scenarios/quickstart.toml")),
    ("ca-tree", include_str!("../../../scenarios/ca-tree.toml")),
    ("ca-isp", include_str!("../../../scenarios/ca-isp.toml")),
    ("icarus", include_str!("../../../scenarios/icarus.toml")),
    ("apdr", include_str!("../../../scenarios/apdr.toml")),
    ("e2apc", include_str!("../../../scenarios/e2apc.toml")),
    ("fptc", include_str!("../../../scenarios/fptc.toml")),
    ("cvr", include_str!("../../../scenarios/cvr.toml")),
]);

pub(crate) const PAPERS: Files = Files(&[
    ("ca", include_str!("../../../experiments/ca.toml")),
    ("apdr", include_str!("../../../experiments/apdr.toml")),
    ("e2apc", include_str!("../../../experiments/e2apc.toml")),
    ("fptc", include_str!("../../../experiments/fptc.toml")),
    ("cvr", include_str!("../../../experiments/cvr.toml")),
]);

impl Files {
    /// The file that is called `name`.
    pub(crate) fn text(&self, name: &str) -> Option<&'static str> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
    }

    /// The one whose name is most like `name`, then all of them, to follow "there is no such …".
    pub(crate) fn suggestion(&self, name: &str) -> String {
        let names = || self.0.iter().map(|(known, _)| *known);
        let nearest = names().min_by_key(|known| strsim::damerau_levenshtein(name, known));
        let near = nearest.filter(|known| strsim::damerau_levenshtein(name, known) <= 3);
        let guess = near.map(|known| format!("Did you mean `{known}`? ")).unwrap_or_default();
        format!("{guess}Built in: {}", names().collect::<Vec<_>>().join(", "))
    }
}
