"use strict";
// Draws the curves that jaxepi/report/charts.py packed.

const DAY = 864e5;
const MARGIN = { left: 52, right: 14, top: 10, bottom: 24 };
const HEIGHT = 220;
const DASHES = { solid: "none", dashed: "7 4", dotted: "2 3" };

async function unpack(element) {
  const text = atob(element.textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

async function unpackCurves(element) {
  const values = new Uint16Array(await unpack(element));
  for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
  return values;
}

function shape(parent, name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function child(parent, name, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { className, textContent: text }));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step + 0);
}

function roundTicks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  return multiples(power * [1, 2, 5, 10].find((size) => size * power >= rough * (1 - 1e-9)), low, high);
}

function numberLabel(value, percent) {
  if (percent) return `${Math.round(100 * value)}%`;
  const size = Math.abs(value);
  const notation = size >= 1e15 || (size && size < 1e-3) ? "scientific" : size >= 1e5 ? "compact" : "standard";
  return value.toLocaleString("en", { notation, maximumSignificantDigits: 3 });
}

// Positions are days since 1970. Every label has its year, since a chart may be copied alone.
function dateTicks(low, high, most) {
  const label = (day, parts) =>
    [day, new Date(day * DAY).toLocaleDateString("en-GB", { timeZone: "UTC", year: "numeric", ...parts })];
  const rough = (high - low) / most;
  if (rough <= 21) {
    const step = [1, 2, 7, 14, 21].find((days) => days >= rough);
    return multiples(step, 0, high - low).map((d) => label(low + d, { day: "numeric", month: "short" }));
  }
  const step = [1, 2, 3, 6, 12, 24, 60, 120].find((months) => months * 30.5 >= rough) ?? 600;
  return multiples(step, low / 30.44 - 2, high / 30.44 + 2)
    .map((month) => Date.UTC(1970, month) / DAY)
    .filter((day) => day >= low && day <= high)
    .map((day) => label(day, step < 12 ? { month: "short" } : {}));
}

// The runs of consecutive indices below `count` that have a value.
function runs(count, hasValue) {
  const found = [];
  for (let i = 0; i < count; i++) {
    if (!hasValue(i)) continue;
    if (i === 0 || !hasValue(i - 1)) found.push([]);
    found.at(-1).push(i);
  }
  return found;
}

function pen({ colour, stroke }, dot) {
  const points = stroke === "points";
  return {
    fill: "none", stroke: colour, "stroke-width": points ? dot : 1.8, "stroke-linejoin": "round",
    "stroke-linecap": stroke === "solid" || points ? "round" : "butt", "stroke-dasharray": DASHES[stroke] ?? "none",
  };
}

function drawCurve(plot, charts, values, trace, [, start, rows, periods, offset], x, y) {
  const { stride, step, levels } = charts;
  const count = Math.ceil(periods / stride);
  const at = (row, i) => values[offset + row * count + i];
  const middle = (i) => (i * stride + Math.min((i + 1) * stride, periods) - 1) / 2;
  const point = (row, i) => `${x(start + step * middle(i)).toFixed(1)} ${y(at(row, i) / levels).toFixed(1)}`;
  if (rows === 3) {
    const d = runs(count, (i) => at(1, i) <= levels && at(2, i) <= levels)
      .map((run) => `M${[...run.map((i) => point(1, i)), ...run.reverse().map((i) => point(2, i))].join("L")}Z`);
    const edge = count === 1 ? { stroke: trace.colour, "stroke-width": 8 } : {};
    shape(plot, "path", { class: "band", d: d.join(""), fill: trace.colour, opacity: 0.2, ...edge });
  }
  const known = runs(count, (i) => at(0, i) <= levels);
  const dots = trace.stroke === "points" ? known.flat() : known.filter((run) => run.length === 1).flat();
  if (trace.stroke !== "points") {
    const d = known.map((run) => `M${run.map((i) => point(0, i)).join("L")}`).join("");
    shape(plot, "path", { class: "line", d, ...pen(trace) });
  }
  if (dots.length) {
    const d = dots.map((i) => `M${point(0, i)}h0`).join("");
    shape(plot, "path", { class: "dots", d, ...pen({ ...trace, stroke: "points" }, count > 150 ? 2.5 : 4) });
  }
}

function drawChart(figure, charts, values, [position, bottom, top, isCut, curves], [first, last]) {
  const panel = charts.panels[position];
  const width = figure.clientWidth || 480;
  const x = (day) => MARGIN.left + ((day - first) / (last - first)) * (width - MARGIN.left - MARGIN.right);
  const y = (share) => HEIGHT - MARGIN.bottom - share * (HEIGHT - MARGIN.bottom - MARGIN.top);
  const level = (value) => y((value - bottom) / (top - bottom));
  const rule = (value, attributes) =>
    shape(plot, "path", { d: `M${MARGIN.left} ${level(value)}H${width - MARGIN.right}`, ...attributes });

  child(figure, "figcaption", "", panel.title);
  const plot = shape(figure, "svg", {
    class: "plot", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": panel.title,
  });
  for (const value of roundTicks(bottom, top, 5)) {
    rule(value, { stroke: value ? "#e6e9ec" : "#999" });
    const place = { class: "level", x: MARGIN.left - 6, y: level(value), dy: 4, "text-anchor": "end" };
    shape(plot, "text", place, numberLabel(value, panel.percent));
  }
  if (panel.mark !== null) rule(panel.mark, { stroke: "#555", "stroke-dasharray": "2 3" });
  const most = Math.max(2, Math.floor((width - MARGIN.left) / 95));
  const ticks = charts.dated ? dateTicks(first, last, most) : roundTicks(first, last, most, 1).map((t) => [t, t]);
  for (const [day, label] of ticks) {
    shape(plot, "path", { d: `M${x(day)} ${y(0)}v5`, stroke: "#999" });
    const anchor = x(day) > width - 40 ? "end" : "middle";
    shape(plot, "text", { class: "date", x: x(day), y: HEIGHT - 5, "text-anchor": anchor }, label);
  }

  const legend = child(figure, "div", "legend");
  for (const curve of curves) {
    const trace = panel.traces[curve[0]];
    drawCurve(plot, charts, values, trace, curve, x, y);
    const item = child(legend, "span");
    const sample = shape(item, "svg", { width: 26, height: 10, "aria-hidden": "true" });
    shape(sample, "path", { d: trace.stroke === "points" ? "M14 5h0" : "M1 5h20", ...pen(trace, 5) });
    item.append(trace.label);
  }
  if (isCut) child(legend, "span", "", "Some values pass beyond the chart.");
}

// Fills `holder` with one region's charts, all over the same dates.
function drawRegion(holder, charts, values, region) {
  const own = charts.regions[region];
  const ends = own.flatMap((chart) => chart[4].flatMap(([, start, , n]) => [start, start + (n - 1) * charts.step]));
  const first = Math.min(...ends);
  const span = [first, Math.max(...ends, first + charts.step)];
  holder.replaceChildren();
  const figures = own.map(() => child(holder, "figure"));
  own.forEach((chart, i) => drawChart(figures[i], charts, values, chart, span));
  if (!own.length) child(holder, "p", "quiet", "This region has no observed count to draw.");
}
