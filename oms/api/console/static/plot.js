// A small plot of the last few minutes' activity, redrawn each second.

import { SECONDS_KEPT, series } from "./activity.js";
import { fill, html, panel, svg } from "./dom.js";

const HEIGHT = 132;
const MARGIN = { left: 48, right: 14, top: 10, bottom: 22 };
const TICK_SECONDS = 60;
const FIGURE = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** A line is `{name, tone, measure}`, where `measure` turns one second's counts into a value or null. */
export function plot(signal, title, lines) {
  const legend = html("div", { class: "legend" });
  const canvas = svg("svg", { class: "plot", height: HEIGHT, role: "img", "aria-label": title });

  function draw() {
    const drawn = lines.map((line) => ({ ...line, values: series(line.measure) }));
    const top = roundUp(Math.max(...drawn.flatMap(({ values }) => values)));
    const x = (index) => MARGIN.left + ((canvas.clientWidth - MARGIN.left - MARGIN.right) * index) / SECONDS_KEPT;
    const y = (value) => HEIGHT - MARGIN.bottom - ((HEIGHT - MARGIN.top - MARGIN.bottom) * value) / top;
    const paths = drawn.map(({ tone, values }) => svg("path", { class: tone, d: outline(values, x, y) }));
    fill(canvas, axes(top, x, y), paths.reverse());
    fill(legend, drawn.map(key));
  }

  const timer = setInterval(draw, 1000);
  const resizes = new ResizeObserver(draw);
  resizes.observe(canvas);
  signal.addEventListener("abort", () => {
    clearInterval(timer);
    resizes.disconnect();
  });
  return panel(title, legend, canvas);
}

function key({ name, tone, values }) {
  const latest = values.findLast((value) => value !== null);
  return html(
    "span",
    {},
    html("i", { class: tone }),
    name,
    html("b", {}, latest === undefined ? "–" : FIGURE.format(latest)),
  );
}

function axes(top, x, y) {
  const levels = [0, top / 2, top].map((value) => [
    svg("line", { x1: x(0), x2: x(SECONDS_KEPT), y1: y(value), y2: y(value) }),
    svg("text", { x: x(0) - 8, y: y(value) + 4, "text-anchor": "end" }, FIGURE.format(value)),
  ]);
  const times = Array.from({ length: SECONDS_KEPT / TICK_SECONDS + 1 }, (_, minutes) => {
    const place = {
      x: x(SECONDS_KEPT - minutes * TICK_SECONDS),
      y: HEIGHT - 6,
      "text-anchor": minutes ? "middle" : "end",
    };
    return svg("text", place, minutes ? `−${minutes} min` : "now");
  });
  return [levels, times];
}

/** A line's SVG path. A value after a gap starts a stroke of no length, so that one on its own shows as a dot. */
const outline = (values, x, y) =>
  values
    .map((value, index) => {
      if (value === null) return "";
      const point = `${x(index + 1).toFixed(1)} ${y(value).toFixed(1)}`;
      return (values[index - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
    })
    .join("");

function roundUp(value) {
  if (!value) return 2;
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 4, 6, 8, 10].find((digit) => digit * power >= value) * power;
}
