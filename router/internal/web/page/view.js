// Formats and widgets. Text reaches the page only as text nodes, never as
// markup, because names and URIs come from the network.

export const byId = (id) => document.getElementById(id);

export function el(tag, { tone, ...properties }, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  if (tone) node.style.setProperty("--tone", `var(--${tone})`);
  node.append(...children);
  return node;
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS(byId("hits").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const digits = (n) => String(Number(n.toPrecision(n >= 999.5 ? 4 : 3)));

function scaled(n, base, units) {
  let i = 0;
  for (; n >= base - 0.5 && i < units.length - 1; i++) n /= base;
  return digits(n) + units[i];
}

export const count = (n) => scaled(n < 1 ? Math.round(n * 100) / 100 : n, 1000, ["", "k", "M", "G", "T"]);
export const bytes = (n) => scaled(n, 1024, [" B", " KiB", " MiB", " GiB", " TiB", " PiB"]);
export const bits = (n) => scaled(Math.round(n), 1000, [" bit/s", " kbit/s", " Mbit/s", " Gbit/s"]);
export const seconds = (s) => scaled(s * 1e6, 1000, [" µs", " ms", " s"]);
export const percent = (part, whole) => (whole > 0 ? `${((100 * part) / whole).toFixed(1)} %` : "–");

export function duration(s) {
  const [d, h, m] = [s / 86400, (s / 3600) % 24, (s / 60) % 60].map(Math.floor);
  return d ? `${d} d ${h} h` : h ? `${h} h ${m} min` : m ? `${m} min` : `${Math.floor(s)} s`;
}

export const pill = (text, tone) => el("span", { className: "pill", tone }, text);

export function bar(fraction, tone) {
  const fill = el("div", { tone });
  fill.style.width = `${100 * Math.min(1, Math.max(0, fraction || 0))}%`;
  return el("div", { className: "bar" }, fill);
}

// figure shows a headline number with its unit in small print.
export function figure(id, text) {
  const [number, unit = ""] = text.split(" ");
  byId(id).replaceChildren(number, el("small", {}, unit));
}

// table fills an element with rows. A column is [heading, cell of a row, class].
export function table(id, rows, empty, columns) {
  const target = byId(id);
  const selection = getSelection();
  if (!selection.isCollapsed && target.contains(selection.anchorNode)) return; // someone is copying a name
  if (!rows?.length) return target.replaceChildren(el("p", { className: "empty" }, empty));
  const cell = (value, className) => el("td", { className, title: className === "name" ? value : "" }, value);
  target.replaceChildren(el("table", {},
    el("thead", {}, el("tr", {}, ...columns.map(([heading, , className = ""]) => el("th", { className }, heading)))),
    el("tbody", {}, ...rows.map((row) => el("tr", {}, ...columns.map(([, get, className = ""]) => cell(get(row), className)))))));
}

// roundUp returns the next of 1, 2, 2.5, 5, 10, 20… at or above n.
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * [1, 2, 2.5, 5, 10].find((step) => step * power >= n);
}

// chart draws series, each {name, tone, values}, over times in seconds before now.
export function chart(id, ages, span, series, format, stacked) {
  const target = byId(id);
  const { width, height } = target.getBoundingClientRect();
  const [left, top, bottom] = [68, 8, height - 20];
  let floor = ages.map(() => 0);
  const layers = series.map(({ tone, values }) => {
    const layer = { tone, low: floor, high: values.map((v, i) => v + floor[i]) };
    if (stacked) floor = layer.high;
    return layer;
  });
  const step = roundUp(Math.max(4, ...layers.flatMap((layer) => layer.high)) / 4);
  const x = (age) => width - ((width - left) * age) / span;
  const y = (value) => bottom - ((bottom - top) * value) / (4 * step);
  const points = (values) => values.map((v, i) => `${x(ages[i]).toFixed(1)},${y(v).toFixed(1)}`);

  target.replaceChildren(
    ...[0, 1, 2, 3, 4].flatMap((i) => [
      svg("line", { x1: left, x2: width, y1: y(i * step), y2: y(i * step) }),
      svg("text", { x: left - 8, y: y(i * step) + 4, "text-anchor": "end" }, i ? format(i * step) : "0"),
    ]),
    ...[[span, "start"], [span / 2, "middle"], [0, "end"]].map(([age, anchor]) =>
      svg("text", { x: x(age), y: height - 3, "text-anchor": anchor }, age ? `${age} s ago` : "now")),
    ...layers.reverse().map(({ tone, low, high }) => {
      const group = svg("g", {},
        svg("polygon", { points: [...points(high), ...points(low).reverse()].join(" "), opacity: stacked ? 0.35 : 0.13 }),
        svg("polyline", { points: points(high).join(" ") }));
      group.style.setProperty("--tone", `var(--${tone})`);
      return group;
    }));
  byId(`${id}-legend`).replaceChildren(...series.map(({ name, tone, values }) =>
    el("li", { className: "dot", tone }, `${name} `, el("b", {}, format(values.at(-1) ?? 0)))));
}
