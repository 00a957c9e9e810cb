// The live map. Routers keep their size when it is zoomed, so it is placed in pixels.

import { bytes, percent, svg, update } from "./dom.js";

const MARGIN = 60;
/** With less room than this for each router, in pixels, names are shown only on demand. */
const ROOM_FOR_NAMES = 110;

const mix = (from, to, share) => `rgb(${from.map((part, at) => Math.round(part + (to[at] - part) * share))})`;

export class NetworkMap {
  radius = 3;
  #view = { zoom: 1, x: 0, y: 0 };
  #path = { element: svg("polyline", { class: "path" }), routers: [] };

  constructor(root, { routers, links, surveyed }, onRouter, onLink) {
    this.root = root;
    // A real map keeps its shape.
    this.stretch = surveyed ? 1 : 1.8;
    this.routers = routers.map((spot, number) => this.#router(spot, () => onRouter(number)));
    this.links = links.map((ends, number) => this.#link(ends.map(end => this.routers[end]), () => onLink(number)));
    const elements = all => all.map(it => it.element);
    root.append(this.#path.element, ...elements(this.links), ...elements(this.routers));
    new ResizeObserver(() => this.#place()).observe(root);
    root.onwheel = event => this.#zoom(event);
    root.onpointermove = event => event.buttons === 1 && this.#move(event.movementX, event.movementY, 1);
  }

  /** Colours it, and gives the busiest link's bytes a second. */
  show(traffic) {
    const loads = this.links.map(link => traffic.link(link.ends.map(it => it.name)));
    const busiest = loads.reduce((most, it) => Math.max(most, it.rate), 0);
    this.links.forEach(({ element, wire, label, title, ends }, number) => {
      const { rate, up, impaired } = loads[number];
      const share = Math.sqrt(rate / busiest) || 0;
      update(wire, { stroke: mix([200, 204, 210], [31, 111, 235], share), "stroke-width": 1 + share * this.radius * 0.45 });
      update(element, { "data-rate": Math.round(rate) }).classList.toggle("down", !up);
      element.classList.toggle("impaired", impaired);
      label.textContent = up ? `${bytes(rate)}/s` : "down";
      title.textContent = `${ends[0].name}–${ends[1].name}: ${label.textContent}`;
    });
    for (const { name, element, hits, fill, label, title } of this.routers) {
      const [{ up, stored, capacity }, ratio] = [traffic.router(name), traffic.hitRatio(name)];
      element.classList.toggle("down", !up);
      update(hits, { fill: capacity > 0 ? mix([230, 244, 241], [0, 86, 77], ratio || 0) : "#fff" });
      update(fill, { "stroke-dasharray": `${stored / capacity || 0} 1` });
      label.textContent = up ? `${name} · ${percent(ratio)}` : `${name} · down`;
      title.textContent = up ? `${name}: ${percent(ratio)} hits, ${percent(stored / capacity)} full` : label.textContent;
    }
    return busiest;
  }

  select(kind, number) {
    this[kind].forEach((it, at) => it.element.classList.toggle("selected", at === number));
  }

  /** Draws a request's way, and marks the routers that then hold its object. */
  trace(visited, holders) {
    this.#path.routers = visited.flatMap(name => this.routers.filter(it => it.name === name));
    for (const { name, element } of this.routers) {
      element.classList.toggle("visited", visited.includes(name));
      element.classList.toggle("holds", holders.includes(name));
    }
    // Last is on top, where no other router hides their names.
    this.root.append(...this.#path.routers.map(it => it.element));
    this.#place();
  }

  #router({ name, at, has_origin, has_consumer }, onclick) {
    const [label, title] = [svg("text"), svg("title")];
    const hits = svg("circle", { class: "hits", r: 11.5 });
    const fill = svg("circle", { class: "fill", r: 15, pathLength: 1, transform: "rotate(-90)", "stroke-dasharray": "0 1" });
    const shape = svg("g", {}, svg("circle", { class: "halo", r: 24 }), svg("circle", { class: "track", r: 15 }), hits, fill);
    if (has_origin) shape.append(svg("rect", { class: "origin", x: -6, y: -32, width: 12, height: 12 }));
    if (has_consumer) shape.append(svg("path", { class: "consumer", d: "M0 19 l6 10 h-12 z" }));
    const element = Object.assign(svg("g", { class: "router" }, title, shape, label), { onclick });
    return { name, at, element, shape, hits, fill, label, title };
  }

  #link(ends, onclick) {
    const [target, wire] = ["target", "wire"].map(name => svg("line", { class: name }));
    const [label, title] = [svg("text"), svg("title")];
    const element = Object.assign(svg("g", { class: "link" }, title, target, wire, label), { onclick });
    return { ends, element, target, wire, label, title };
  }

  #place() {
    const { width, height } = this.root.getBoundingClientRect();
    const [across, down] = [0, 1].map(axis => {
      const all = this.routers.map(it => it.at[axis]);
      const [low, high] = [Math.min(...all), Math.max(...all)];
      return { middle: (low + high) / 2, span: high - low || 1e-9 };
    });
    const { zoom, x, y } = this.#view;
    const fits = [(width - 3 * MARGIN) / across.span, (height - 2 * MARGIN) / down.span].map(it => Math.max(0, it));
    const scales = fits.map(it => zoom * Math.min(it, this.stretch * Math.min(...fits)));
    const room = zoom * Math.sqrt((width * height) / this.routers.length);
    this.radius = Math.max(3, Math.min(17, room / 8));
    this.root.classList.toggle("crowded", room < ROOM_FOR_NAMES);
    for (const router of this.routers) {
      router.x = width / 2 + x + (router.at[0] - across.middle) * scales[0];
      router.y = height / 2 + y + (router.at[1] - down.middle) * scales[1];
      update(router.element, { transform: `translate(${router.x} ${router.y})` });
      update(router.shape, { transform: `scale(${this.radius / 15})` });
      update(router.label, { x: this.radius + 7, y: 4 });
    }
    for (const { ends: [a, b], target, wire, label } of this.links) {
      [target, wire].forEach(line => update(line, { x1: a.x, y1: a.y, x2: b.x, y2: b.y }));
      update(label, { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 + 4 });
    }
    const points = this.#path.routers.map(it => `${it.x},${it.y}`).join(" ");
    update(this.#path.element, { points, "stroke-width": 10 + this.radius });
  }

  #zoom(event) {
    event.preventDefault();
    const { left, top, width, height } = this.root.getBoundingClientRect();
    const { zoom, x, y } = this.#view;
    const factor = Math.max(1, Math.min(50, zoom * 0.998 ** event.deltaY)) / zoom;
    // What is under the pointer stays there.
    const [fromX, fromY] = [event.clientX - left - width / 2 - x, event.clientY - top - height / 2 - y];
    this.#move(fromX * (1 - factor), fromY * (1 - factor), factor);
  }

  #move(right, down, factor) {
    const { zoom, x, y } = this.#view;
    this.#view = { zoom: zoom * factor, x: x + right, y: y + down };
    this.#place();
  }
}
