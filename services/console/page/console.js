// Asks the console how the network is, every second, and shows it.

import { Controls } from "./controls.js";
import { api, button, byId, bytes, html, percent, table, terms } from "./dom.js";
import { NetworkMap } from "./map.js";
import { Traffic } from "./traffic.js";

const INTERVAL_MS = 1000;

const traffic = new Traffic();
let map, controls, selected;

function showSummary({ strategy, version, routers, services }) {
  const all = Object.values(routers);
  const [asked, atOrigins] = [traffic.total("consumer", "packets_received"), traffic.total("origin", "packets_sent")];
  byId("summary").replaceChildren(...terms([
    ["Strategy", strategy],
    ["Version", version],
    ["Routers up", `${all.filter(it => it.up).length} of ${all.length}`],
    ["Requests a second", Math.round(asked).toLocaleString("en")],
    ["Reaching origins", percent(atOrigins / asked)],
  ]));
  byId("services").replaceChildren(...Object.entries(services).map(([name, { up, needed, error, address }]) => {
    const state = !up ? "down" : needed ? "up" : "idle";
    return html("li", { class: state, title: error ?? address }, `${name} ${state}`);
  }));
}

async function showRouter() {
  const [number, panel] = [selected, byId("router")];
  panel.hidden = number === undefined;
  if (panel.hidden) return;
  const { name } = map.routers[number];
  const contents = await api(`routers/${number}`).then(it => routerTables(name, it), error => [html("p", {}, error.message)]);
  if (number !== selected) return;
  const scrolled = [...panel.querySelectorAll(".rows")].map(it => it.scrollTop);
  panel.lastChild.replaceChildren(...contents);
  panel.querySelectorAll(".rows").forEach((rows, at) => (rows.scrollTop = scrolled[at] ?? 0));
}

function routerTables(name, { copies, listed, more, rankings }) {
  const { stored, capacity, unit, pending } = traffic.router(name);
  const held = unit === "bytes" ? `${bytes(stored)} of ${bytes(capacity)}` : `${stored} of ${capacity}`;
  const section = (title, head, rows) => [html("h3", {}, title), html("div", { class: "rows" }, table(head, rows))];
  const part = more ? `, of the first ${listed}` : "";
  return [
    html("dl", {}, ...terms([["Hit ratio", percent(traffic.hitRatio(name))], ["Stored", held], ["Pending", pending]])),
    ...section(`Most used copies${part}`, ["Object", "Size", "Hits"], copies.map(it => [it.sid, bytes(it.size), it.hits])),
    ...rankings.flatMap(({ region, entries }) =>
      section(`Ranking of the region ${region}`, ["Object", "Requests a period"], entries.map(it => [it.sid, it.value.toFixed(1)]))),
  ];
}

function selectRouter(number) {
  selected = number;
  map.select("routers", number);
  if (number !== undefined) {
    const title = html("h2", {}, `Router ${map.routers[number].name}`, button("Close", () => selectRouter()));
    byId("router").replaceChildren(title, html("div"));
    controls.chooseRouter(number);
  }
  showRouter();
}

async function refresh() {
  if (!map) {
    const network = await api("network");
    if (!network.map) throw new Error("this network is too large to draw; use `cacheplane status`");
    map = new NetworkMap(byId("map"), network.map, selectRouter, number => controls.chooseLink(number));
    controls = new Controls(network, map);
  }
  const status = await api("status");
  traffic.add(status);
  showSummary(status);
  byId("busiest").textContent = `${bytes(map.show(traffic))}/s`;
  controls.show(status);
  await showRouter();
}

for (;;) {
  const error = document.hidden && map ? undefined : await refresh().catch(error => error);
  Object.assign(byId("alert"), { hidden: !error, textContent: error && `This page is not up to date: ${error.message}` });
  await new Promise(wake => setTimeout(wake, INTERVAL_MS));
}
