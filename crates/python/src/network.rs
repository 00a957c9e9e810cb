//! The network, with everything in it called by its name.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cacheplane_core::network::{self, Host, OriginId, RouterId};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::unit_name;

/// The routers, consumers and origins, by name, as if every link were up.
#[pyclass(frozen, module = "cacheplane")]
#[derive(Clone)]
pub(crate) struct Network(pub Arc<network::Network>);

/// The way from one router to another router or an origin.
#[pyclass(frozen, get_all, module = "cacheplane")]
pub(crate) struct Route {
    next: Option<String>,
    hops: u32,
    delay: f64,
}

impl Network {
    pub(crate) fn router_id(&self, name: &str) -> PyResult<RouterId> {
        self.0.router_named(name).ok_or_else(|| unknown("router", name))
    }

    pub(crate) fn origin_id(&self, name: &str) -> PyResult<OriginId> {
        self.0.origin_named(name).ok_or_else(|| unknown("origin", name))
    }

    /// A packet may have any number in it.
    pub(crate) fn router_name(&self, id: RouterId) -> Option<&str> {
        self.0.description().routers.get(id.index()).map(|router| &*router.name)
    }

    pub(crate) fn origin_name(&self, id: OriginId) -> Option<&str> {
        self.0.description().origins.get(id.index()).map(|origin| &*origin.name)
    }

    pub(crate) fn route_from(&self, from: RouterId, route: network::Route) -> Route {
        let next = route.port.map(|port| self.0.peer_name(from, port).to_owned());
        Route { next, hops: route.hops, delay: route.delay.as_secs_f64() }
    }

    fn names(&self, ids: impl IntoIterator<Item = RouterId>) -> Vec<&str> {
        ids.into_iter().map(|id| &*self.0.router(id).name).collect()
    }

    fn attached<'a>(&'a self, hosts: &'a [Host]) -> BTreeMap<&'a str, &'a str> {
        hosts.iter().map(|host| (&*host.name, &*self.0.router(host.router).name)).collect()
    }
}

fn unknown(kind: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("the network has no {kind} {name:?}"))
}

#[pymethods]
impl Network {
    #[getter]
    fn routers(&self) -> Vec<&str> {
        self.names(self.0.routers())
    }

    #[getter]
    fn caches(&self) -> Vec<&str> {
        self.names(self.0.caches().iter().copied())
    }

    #[getter]
    fn access_routers(&self) -> Vec<&str> {
        self.names(BTreeSet::from_iter(self.0.description().consumers.iter().map(|it| it.router)))
    }

    #[getter]
    fn consumers(&self) -> BTreeMap<&str, &str> {
        self.attached(&self.0.description().consumers)
    }

    #[getter]
    fn origins(&self) -> BTreeMap<&str, &str> {
        self.attached(&self.0.description().origins)
    }

    #[getter]
    fn links(&self) -> Vec<(&str, &str, f64, Option<u64>)> {
        let link = |network::Link { ends, wire }: &_| {
            let [a, b] = ends.map(|end| &*self.0.router(end).name);
            (a, b, wire.delay.as_secs_f64(), wire.bandwidth)
        };
        self.0.description().links.iter().map(link).collect()
    }

    #[getter]
    fn unit(&self) -> &'static str {
        unit_name(self.0.unit())
    }

    fn capacity(&self, router: &str) -> PyResult<u64> {
        Ok(self.0.router(self.router_id(router)?).capacity)
    }

    fn neighbours(&self, router: &str) -> PyResult<Vec<&str>> {
        Ok(self.names(self.0.neighbours(self.router_id(router)?).map(|(_, id)| id)))
    }

    fn route(&self, start: &str, end: &str) -> PyResult<Option<Route>> {
        let from = self.router_id(start)?;
        Ok(self.0.route(from, self.router_id(end)?).map(|route| self.route_from(from, route)))
    }

    fn path(&self, start: &str, end: &str) -> PyResult<Vec<&str>> {
        Ok(self.names(self.0.path(self.router_id(start)?, self.router_id(end)?)))
    }

    fn betweenness(&self, router: &str) -> PyResult<f64> {
        Ok(self.0.betweenness(self.router_id(router)?))
    }

    fn __repr__(&self) -> String {
        let network::Description { routers, links, .. } = self.0.description();
        format!("<Network of {} routers and {} links>", routers.len(), links.len())
    }
}

#[pymethods]
impl Route {
    fn __repr__(&self) -> String {
        format!("<Route of {} hops and {} s>", self.hops, self.delay)
    }
}
