// Elements are built here and never parsed from text, so that a name stays a name.

const build = (element, attributes, children) => {
  update(element, attributes).append(...children);
  return element;
};

export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = id => document.getElementById(id);

export function update(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export function button(text, onclick) {
  return Object.assign(html("button", { type: "button", class: "plain" }, text), { onclick });
}

export const terms = pairs => pairs.map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value)));

export function table(head, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map(cell => html(tag, {}, cell)));
  return html("table", {}, row("th", head), ...rows.map(cells => row("td", cells)));
}

export const percent = share => (Number.isFinite(share) ? `${Math.round(share * 100)}%` : "–");

export function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, count)) / 3));
  const value = count / 1000 ** power;
  return `${value.toFixed(power > 0 && value < 10 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** Reads from the console, or with a body, asks it for a change. */
export async function api(path, body) {
  const change = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, body === undefined ? {} : change);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
