// The forms for `set`, `fault` and `get --explain`.

import { api, button, byId, html } from "./dom.js";

const LINK_FAULTS = ["down", "lose", "delay"];

const option = (text, value = text) => html("option", { value }, text);

/** Shows what `work` answers, or why it failed, in the form. */
async function report(form, work) {
  const output = form.querySelector("output");
  output.textContent = "…";
  output.classList.remove("failed");
  try {
    output.textContent = await work();
  } catch (error) {
    output.textContent = error.message;
    output.classList.add("failed");
  }
  form.scrollIntoView({ block: "nearest" });
}

function onSubmit(form, work) {
  form.onsubmit = event => {
    event.preventDefault();
    report(form, () => work(event.submitter));
  };
}

function withOutcomes(done, { refused, unreached, warnings = [] }) {
  const lines = [done, ...refused.map(it => `The ${it.process} refused: ${it.reason}`), ...warnings];
  if (unreached.length > 0) lines.push(`Not reached: ${unreached.join(", ")}`);
  const text = lines.filter(Boolean).join("\n");
  if (refused.length > 0) throw new Error(text);
  return text;
}

export class Controls {
  #inForce = {};
  #faults = "";
  #services = [];

  constructor(network, map) {
    this.map = map;
    byId("controls").disabled = network.read_only !== null;
    Object.assign(byId("read-only"), { hidden: network.read_only === null, textContent: network.read_only });
    this.#setUpSettings(byId("set"), network);
    this.#setUpFaults(byId("fault"));
    this.#setUpRequests(byId("get"), network);
  }

  show({ settings, faults, services }) {
    // A field that the user is changing is left alone.
    for (const [key, value] of Object.entries(settings)) {
      const [field, text] = [byId("set").elements[key], String(value ?? "")];
      if (text !== this.#inForce[key]) field.value = this.#inForce[key] = text;
    }
    this.#services = [...new Set(Object.values(services).map(it => it.role))];
    const listed = JSON.stringify(faults.map(it => [it.id, it.description]));
    if (listed !== this.#faults) byId("faults").replaceChildren(...faults.map(fault => this.#row(fault)));
    this.#faults = listed;
  }

  chooseLink(number) {
    const { kind, target } = byId("fault").elements;
    if (!LINK_FAULTS.includes(kind.value)) kind.value = LINK_FAULTS[0];
    this.#listTargets();
    target.selectedIndex = number;
    this.map.select("links", number);
  }

  chooseRouter(number) {
    const { kind, target } = byId("fault").elements;
    if (!LINK_FAULTS.includes(kind.value)) target.selectedIndex = number;
    byId("get").elements.router.selectedIndex = number;
  }

  #setUpSettings(form, { strategies, policies }) {
    const fields = form.elements;
    fields["strategy.name"].append(...strategies.map(it => option(it)));
    fields["cache.policy"].append(...policies.map(it => option(it)));
    onSubmit(form, async submitter => {
      const reset = submitter?.name === "reset";
      const changed = Object.keys(this.#inForce).filter(key => fields[key].value !== this.#inForce[key]);
      const overrides = [...changed.map(key => `${key}=${fields[key].value}`), fields.other.value.trim()].filter(Boolean);
      const answer = await api("set", { overrides: reset ? [] : overrides, reset });
      fields.other.value = "";
      return withOutcomes(`Version ${answer.version} was taken by ${answer.taken.length} processes.`, answer);
    });
  }

  #setUpFaults(form) {
    const fields = form.elements;
    fields.kind.onchange = () => this.#listTargets();
    fields.target.onchange = () => LINK_FAULTS.includes(fields.kind.value) && this.map.select("links", fields.target.selectedIndex);
    this.#listTargets();
    onSubmit(form, async () => {
      const fault = { kind: fields.kind.value, ...JSON.parse(fields.target.value) };
      if (fields.for.value) fault.for = fields.for.value;
      if (fault.kind === "lose") fault.share = Number(fields.share.value);
      if (fault.kind === "delay") fault.delay = fields.delay.value;
      const answer = await api("fault", fault);
      if (answer.commands.length > 0) throw new Error(["The console cannot do that. Run:", ...answer.commands].join("\n"));
      return withOutcomes(answer.fault && `Started: ${answer.fault.description}`, answer);
    });
  }

  #listTargets() {
    const form = byId("fault");
    const { kind, target } = form.elements;
    const choice = (text, value) => option(text, JSON.stringify(value));
    const links = this.map.links.map(link => link.ends.map(it => it.name)).map(link => choice(link.join("–"), { link }));
    const routers = this.map.routers.map(it => choice(it.name, { router: it.name }));
    const others = [...this.#services.map(service => choice(service, { service })), choice("every origin", { origin: "*" })];
    const chosen = target.value;
    target.replaceChildren(...(LINK_FAULTS.includes(kind.value) ? links : [...routers, ...others]));
    target.selectedIndex = Math.max(0, [...target.options].findIndex(it => it.value === chosen));
    form.querySelectorAll("[data-kind]").forEach(label => (label.hidden = label.dataset.kind !== kind.value));
  }

  #row({ id, description }) {
    const end = () => report(byId("fault"), async () => withOutcomes(`Ended: ${description}`, await api("end", id)));
    return html("li", {}, description, id === 0 ? "the scenario's" : button("End", end));
  }

  #setUpRequests(form, { sid, map }) {
    const fields = form.elements;
    const draw = (path, holders) => {
      const visit = it => html("li", {}, html("b", {}, it.router), html("ul", {}, ...it.steps.map(step => html("li", {}, step))));
      byId("path").replaceChildren(...path.map(visit));
      this.map.trace(path.map(it => it.router), holders);
    };
    fields.sid.value = sid ?? "";
    fields.router.append(...map.routers.map(it => option(it.name)));
    fields.router.selectedIndex = Math.max(0, map.routers.findIndex(it => it.has_consumer));
    fields.clear.onclick = () => report(form, () => draw([], []) ?? "");
    onSubmit(form, async () => {
      const { path, holders, failure, cache, hops } = await api("get", { router: fields.router.value, sid: fields.sid.value });
      draw(path, holders);
      if (failure) throw new Error(`It was refused: ${failure}`);
      const held = holders.length > 8 ? `${holders.length} routers` : holders.join(", ") || "no router";
      return `From ${cache ? `the cache of ${cache}` : "its origin"}, ${hops} ${hops === 1 ? "hop" : "hops"}. Now held by ${held}.`;
    });
  }
}
