// Everything on the page is built here, from nodes and never from markup, so text stays text.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const count = (n) => Math.round(n).toLocaleString("en");

export function table(node, titles, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell ?? "")));
  node.replaceChildren(...(rows.length ? [row("th", titles), ...rows.map((cells) => row("td", cells))] : []));
}

export function plot(node, rates, capacity) {
  const left = 48, top = 8, right = node.clientWidth, bottom = node.clientHeight - 16;
  const peak = Math.max(10, ...rates), unit = 10 ** Math.floor(Math.log10(peak)), most = Math.ceil(peak / unit) * unit;
  const x = (i) => right - ((rates.length - 1 - i) * (right - left)) / (capacity - 1);
  const y = (rate) => bottom - (rate / most) * (bottom - top);
  const points = rates.map((rate, i) => `${x(i)},${y(rate)}`).join(" ");
  node.replaceChildren(
    ...[0, most / 2, most].flatMap((rate) => [
      svg("line", { x1: left, x2: right, y1: y(rate), y2: y(rate) }),
      svg("text", { x: left - 6, y: y(rate) + 4, "text-anchor": "end" }, count(rate)),
    ]),
    svg("text", { x: left, y: bottom + 14 }, `${capacity} s ago`),
    svg("text", { x: right, y: bottom + 14, "text-anchor": "end" }, "now"),
    svg("polygon", { points: `${x(0)},${bottom} ${points} ${right},${bottom}` }),
    svg("polyline", { points }),
  );
}

// diagram sets the states on an ellipse. An arrow's tooltip has its signals.
export function diagram(node, { state: current, edges }) {
  const states = [...new Set([...(edges ?? []).flatMap((e) => [e.from, e.to]), current])];
  const boxes = new Map(states.map((name, i) => {
    const angle = (2 * Math.PI * i) / states.length;
    return [name, { x: 320 + 245 * Math.sin(angle), y: 180 - 155 * Math.cos(angle), w: 12 + 4.4 * name.length, h: 14 }];
  }));
  const rim = (box, toward) => {
    const dx = toward.x - box.x, dy = toward.y - box.y, share = 1 / Math.max(Math.abs(dx) / (box.w + 3), Math.abs(dy) / (box.h + 3));
    return `${box.x + dx * share} ${box.y + dy * share}`;
  };
  const arrows = (edges ?? []).map((e) => {
    const a = boxes.get(e.from), b = boxes.get(e.to);
    const bend = { x: (a.x + b.x) / 2 + (b.y - a.y) * 0.09, y: (a.y + b.y) / 2 - (b.x - a.x) * 0.09 };
    const look = { d: `M ${rim(a, bend)} Q ${bend.x} ${bend.y} ${rim(b, bend)}`, "marker-end": "url(#head)", class: e.from === current ? "next" : "" };
    return svg("path", look, svg("title", {}, e.signals.join(", ")));
  });
  node.replaceChildren(
    svg("marker", { id: "head", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 7, markerHeight: 7, orient: "auto" }, svg("path", { d: "M0 0 L8 4 L0 8 z" })),
    ...arrows,
    ...[...boxes].map(([name, b]) => svg("g", { class: name === current ? "current" : "" },
      svg("rect", { x: b.x - b.w, y: b.y - b.h, width: 2 * b.w, height: 2 * b.h, rx: 6 }), svg("text", { x: b.x, y: b.y }, name))),
  );
}
