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

    /// Has `call` call the hook `name`, if the class has it.
    #[inline]
    fn call<T>(
        &self,
        (name, hook): (&str, &Hook),
        cx: &mut Context,
        sid: Option<&Sid>,
        call: impl FnOnce(&Bound<PyAny>, &Py<Router>, &Packets) -> PyResult<T>,
    ) -> Option<T> {
        let (hook, Running { caller, router, packets }) =
            hook.as_ref().zip(self.running.as_ref())?;
        Some(caller.call(name, sid, |py| lend_context(cx, || call(hook.bind(py), router, packets))))
    }
}

/// Shows `request` to `hook`, and takes back the fields that it wrote.
fn with_request<T>(
    py: Python,
    packets: &Packets,
    request: &mut Request,
    hook: impl FnOnce(&Py<shown::Request>) -> PyResult<T>,
) -> PyResult<T> {
    let shown = packets.request(py, request, true)?;
    let answer = hook(&shown)?;
    packets.copy_back(py, &shown.get().fields, &mut request.fields).map(|()| answer)
}

/// The same for `data`.
fn with_data<T>(
    py: Python,
    packets: &Packets,
    (data, passage): (&mut Data, Option<&Passage>),
    hook: impl FnOnce(&Py<shown::Data>) -> PyResult<T>,
) -> PyResult<T> {
    let shown = packets.data(py, data, passage)?;
    let answer = hook(&shown)?;
    packets.copy_back(py, &shown.get().fields, &mut data.fields).map(|()| answer)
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
        self.call(("start", &self.hooks.start), cx, None, |hook, router, _| {
            hook.call1((router,)).map(drop)
        });
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        let sid = data.key.sid.clone();
        let admission =
            self.call(("admit", &self.hooks.admit), cx, Some(&sid), |hook, router, packets| {
                with_data(hook.py(), packets, (data, Some(passage)), |data| {
                    answers::admission(&hook.call1((router, data))?)
                })
            });
        admission.expect("a class without `admit` is refused")
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        if self.hooks.request_in.is_none() && self.hooks.looks_up.is_none() {
            return;
        }
        let sid = &request.key.sid.clone();
        self.call(
            ("request_in", &self.hooks.request_in),
            cx,
            Some(sid),
            |hook, router, packets| {
                with_request(hook.py(), packets, request, |request| {
                    hook.call1((router, request)).map(drop)
                })
            },
        );
        // That hook comes next, but without a context that could be lent.
        let looks_up = self.call(
            ("looks_up", &self.hooks.looks_up),
            cx,
            Some(sid),
            |hook, router, packets| {
                answers::boolean(
                    &hook.call1((router, packets.request(hook.py(), request, false)?))?,
                )
            },
        );
        self.looks_up = looks_up.unwrap_or(true);
    }

    fn looks_up(&self, _: &Context, _: &Request) -> bool {
        self.looks_up
    }

    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        self.call(
            ("detour", &self.hooks.detour),
            cx,
            Some(&request.key.sid),
            |hook, router, packets| {
                let answer = hook.call1((router, packets.request(hook.py(), request, false)?))?;
                answers::detour(&answer, &packets.scope)
            },
        )?
    }

    fn request_out(&mut self, cx: &mut Context, request: &mut Request, departure: &mut Departure) {
        let sid = self.hooks.request_out.as_ref().map(|_| request.key.sid.clone());
        self.call(
            ("request_out", &self.hooks.request_out),
            cx,
            sid.as_ref(),
            |hook, router, packets| {
                let Departure { waiting_ports, reserve, .. } = *departure;
                let shown = Bound::new(hook.py(), shown::Departure { waiting_ports, reserve })?;
                with_request(hook.py(), packets, request, |request| {
                    hook.call1((router, request, &shown))
                })?;
                departure.reserve = shown.try_borrow()?.reserve;
                Ok(())
            },
        );
    }

    fn reply(&mut self, cx: &mut Context, request: &Request, data: &mut Data, by: Source) -> Reply {
        let reply = self.call(
            ("reply", &self.hooks.reply),
            cx,
            Some(&request.key.sid),
            |hook, router, packets| {
                let source = match by {
                    Source::Origin => "origin",
                    Source::Store => "store",
                    _ => "fork",
                };
                let request = packets.request(hook.py(), request, false)?;
                with_data(hook.py(), packets, (data, None), |data| {
                    answers::reply(&hook.call1((router, request, data, source))?)
                })
            },
        );
        reply.unwrap_or(Reply::Now)
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, port: Port) {
        let sid = self.hooks.data_out.as_ref().map(|_| data.key.sid.clone());
        self.call(("data_out", &self.hooks.data_out), cx, sid.as_ref(), |hook, router, packets| {
            let to = packets.scope.network.0.peer_name(packets.scope.router, port);
            with_data(hook.py(), packets, (data, None), |data| {
                hook.call1((router, data, to)).map(drop)
            })
        });
    }

    fn failed(&mut self, cx: &mut Context, key: &packet::Key, failure: Failure) {
        self.call(("failed", &self.hooks.failed), cx, Some(&key.sid), |hook, router, _| {
            hook.call1((router, Key { key: key.clone(), size: None }, failure.name())).map(drop)
        });
    }

    fn removed(&mut self, cx: &mut Context, copy: &store::Stored, cause: Removal) {
        self.call(("removed", &self.hooks.removed), cx, Some(&copy.key.sid), |hook, router, _| {
            let cause = format!("{cause:?}").to_lowercase();
            hook.call1((router, Stored::from(copy), cause)).map(drop)
        });
    }

    fn notice(&mut self, cx: &mut Context, notice: Notice) {
        self.call(("notice", &self.hooks.notice), cx, None, |hook, router, _| {
            let notice = control::notice(hook.py(), notice)?;
            notice.map_or(Ok(()), |notice| hook.call1((router, notice)).map(drop))
        });
    }

    fn timer(&mut self, cx: &mut Context) {
        self.call(("timer", &self.hooks.timer), cx, None, |hook, router, _| {
            router.get().in_timer.store(true, Ordering::Relaxed);
            let called = hook.call1((router,));
            router.get().in_timer.store(false, Ordering::Relaxed);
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
