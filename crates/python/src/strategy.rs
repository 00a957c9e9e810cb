//! A strategy whose hooks are the methods of a Python object.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use cacheplane_core::Sid;
use cacheplane_core::control::Notice;
use cacheplane_core::network::Port;
use cacheplane_core::packet::{self, Data, Failure, Request};
use cacheplane_core::router::Context;
use cacheplane_core::store::{self, Policy, Removal};
use cacheplane_core::strategy::{Admission, Departure, Detour, Passage, Reply, Source, Strategy};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;

use crate::errors::Caller;
use crate::fields::Scope;
use crate::key::{Key, Stored};
use crate::network::Network;
use crate::packet::{self as shown, Packets};
use crate::registry::StrategyClass;
use crate::router::{Router, lend_context};
use crate::{answers, control};

/// The instance's methods. One that the class does not override is `None`.
#[derive(Default, FromPyObject)]
#[pyo3(from_item_all)]
struct Hooks {
    admit: Hook,
    start: Hook,
    request_in: Hook,
    looks_up: Hook,
    detour: Hook,
    request_out: Hook,
    reply: Hook,
    data_out: Hook,
    failed: Hook,
    removed: Hook,
    notice: Hook,
    link_changed: Hook,
    timer: Hook,
}

pub(crate) type Hook = Option<Py<PyAny>>;

pub(crate) struct PythonStrategy {
    class: Arc<StrategyClass>,
    hooks: Hooks,
    /// From [`Strategy::start`], which says what router this is.
    running: Option<Running>,
    looks_up: bool,
}

struct Running {
    caller: Caller,
    router: Py<Router>,
    packets: Packets,
}

impl PythonStrategy {
    pub(crate) fn new(class: Arc<StrategyClass>) -> Self {
        Self { class, hooks: Hooks::default(), running: None, looks_up: true }
    }

    /// Does `work` with the hook `name`, if the class has it.
    #[inline]
    fn hook<T>(
        &self,
        name: &str,
        hook: &Hook,
        cx: &mut Context,
        sid: Option<&Sid>,
        work: impl FnOnce(Call) -> PyResult<T>,
    ) -> Option<T> {
        let (hook, running) = hook.as_ref().zip(self.running.as_ref())?;
        let Running { caller, router, packets } = running;
        let call = |py: Python| work(Call { hook: hook.bind(py), router, packets });
        Some(caller.call(name, sid, |py| lend_context(cx, || call(py))))
    }
}

/// A hook that is about to be called.
struct Call<'a, 'py> {
    hook: &'a Bound<'py, PyAny>,
    router: &'a Py<Router>,
    packets: &'a Packets,
}

impl<'py> Call<'_, 'py> {
    #[inline]
    fn with(&self, arguments: impl PyCallArgs<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.hook.call1(arguments)
    }

    /// To look at only.
    fn request(&self, request: &Request) -> PyResult<Py<shown::Request>> {
        self.packets.request(self.hook.py(), request, false)
    }

    /// Shows `request` to `call`, and takes back the fields that it wrote.
    #[inline]
    fn changing_request<T>(
        &self,
        request: &mut Request,
        call: impl FnOnce(&Py<shown::Request>) -> PyResult<T>,
    ) -> PyResult<()> {
        let shown = self.packets.request(self.hook.py(), request, true)?;
        call(&shown)?;
        self.packets.copy_back(self.hook.py(), &shown.get().fields, &mut request.fields)
    }

    /// The same for `data`, with the answer.
    #[inline]
    fn changing_data<T>(
        &self,
        data: &mut Data,
        passage: Option<&Passage>,
        call: impl FnOnce(&Py<shown::Data>) -> PyResult<T>,
    ) -> PyResult<T> {
        let shown = self.packets.data(self.hook.py(), data, passage)?;
        let answer = call(&shown)?;
        self.packets.copy_back(self.hook.py(), &shown.get().fields, &mut data.fields)?;
        Ok(answer)
    }
}

impl Strategy for PythonStrategy {
    fn start(&mut self, cx: &mut Context) {
        let (class, id) = (&self.class, cx.router());
        let name = cx.network().router(id).name.clone();
        let caller = Caller { kind: "strategy", name: class.name, router: Some(name) };
        let network = Network(Arc::clone(cx.shared_network()));
        let scope = Arc::new(Scope { network, router: id, fields: Arc::clone(&class.fields) });
        let (hooks, router, packets) = caller.call("__init__", None, |py| {
            let router = Py::new(py, Router::new(py, Arc::clone(&scope), Arc::clone(class))?)?;
            Ok((class.make.call0(py)?.extract(py)?, router, Packets::new(py, scope)?))
        });
        (self.hooks, self.running) = (hooks, Some(Running { caller, router, packets }));
        self.hook("start", &self.hooks.start, cx, None, |call| call.with((call.router,)).map(drop));
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        let sid = data.key.sid.clone();
        let admission = self.hook("admit", &self.hooks.admit, cx, Some(&sid), |call| {
            let answer = call.changing_data(data, Some(passage), |it| call.with((call.router, it)));
            answers::admission(&answer?)
        });
        admission.expect("a class without `admit` is refused")
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        let sid = self.hooks.request_in.as_ref().map(|_| request.key.sid.clone());
        self.hook("request_in", &self.hooks.request_in, cx, sid.as_ref(), |call| {
            call.changing_request(request, |it| call.with((call.router, it)))
        });
        // That hook comes next, but without a context that could be lent.
        let sid = Some(&request.key.sid);
        let looks_up = self.hook("looks_up", &self.hooks.looks_up, cx, sid, |call| {
            answers::boolean(&call.with((call.router, call.request(request)?))?)
        });
        self.looks_up = looks_up.unwrap_or(true);
    }

    fn looks_up(&self, _: &Context, _: &Request) -> bool {
        self.looks_up
    }

    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        self.hook("detour", &self.hooks.detour, cx, Some(&request.key.sid), |call| {
            let answer = call.with((call.router, call.request(request)?))?;
            answers::detour(&answer, &call.packets.scope)
        })?
    }

    fn request_out(&mut self, cx: &mut Context, request: &mut Request, departure: &mut Departure) {
        let sid = self.hooks.request_out.as_ref().map(|_| request.key.sid.clone());
        self.hook("request_out", &self.hooks.request_out, cx, sid.as_ref(), |call| {
            let Departure { waiting_ports, reserve, .. } = *departure;
            let shown = Bound::new(call.hook.py(), shown::Departure { waiting_ports, reserve })?;
            call.changing_request(request, |it| call.with((call.router, it, &shown)))?;
            departure.reserve = shown.try_borrow()?.reserve;
            Ok(())
        });
    }

    fn reply(&mut self, cx: &mut Context, request: &Request, data: &mut Data, by: Source) -> Reply {
        let reply = self.hook("reply", &self.hooks.reply, cx, Some(&request.key.sid), |call| {
            let source = match by {
                Source::Origin => "origin",
                Source::Store => "store",
                _ => "fork",
            };
            let (router, request) = (call.router, call.request(request)?);
            let answer =
                call.changing_data(data, None, |it| call.with((router, request, it, source)));
            answers::reply(&answer?)
        });
        reply.unwrap_or(Reply::Now)
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, port: Port) {
        let sid = self.hooks.data_out.as_ref().map(|_| data.key.sid.clone());
        self.hook("data_out", &self.hooks.data_out, cx, sid.as_ref(), |call| {
            let Scope { network, router, .. } = &*call.packets.scope;
            let to = network.0.peer_name(*router, port);
            call.changing_data(data, None, |it| call.with((call.router, it, to)).map(drop))
        });
    }

    fn failed(&mut self, cx: &mut Context, key: &packet::Key, failure: Failure) {
        self.hook("failed", &self.hooks.failed, cx, Some(&key.sid), |call| {
            call.with((call.router, Key { key: key.clone(), size: None }, failure.name())).map(drop)
        });
    }

    fn removed(&mut self, cx: &mut Context, copy: &store::Stored, cause: Removal) {
        self.hook("removed", &self.hooks.removed, cx, Some(&copy.key.sid), |call| {
            let cause = format!("{cause:?}").to_lowercase();
            call.with((call.router, Stored::from(copy), cause)).map(drop)
        });
    }

    fn notice(&mut self, cx: &mut Context, notice: Notice) {
        self.hook("notice", &self.hooks.notice, cx, None, |call| {
            let notice = control::notice(call.hook.py(), notice)?;
            notice.map_or(Ok(()), |notice| call.with((call.router, notice)).map(drop))
        });
    }

    fn link_changed(&mut self, cx: &mut Context, port: Port, up: bool) {
        self.hook("link_changed", &self.hooks.link_changed, cx, None, |call| {
            let Scope { network, router, .. } = &*call.packets.scope;
            call.with((call.router, network.0.peer_name(*router, port), up)).map(drop)
        });
    }

    fn timer(&mut self, cx: &mut Context) {
        self.hook("timer", &self.hooks.timer, cx, None, |call| {
            call.router.get().in_timer.store(true, Ordering::Relaxed);
            let called = call.with((call.router,));
            call.router.get().in_timer.store(false, Ordering::Relaxed);
            called.map(drop)
        });
    }

    fn policy(&self) -> Option<Policy> {
        self.class.policy
    }

    fn prefers_longest_path(&self) -> bool {
        self.class.prefers_longest_path
    }
}
