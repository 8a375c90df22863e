// A line on a log scale, drawn into an <svg>.

const MARGIN = { left: 44, right: 16, top: 8, bottom: 22 };
const MOST_TICKS = 7;

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Multiples of 1, 2 or 5 times a power of ten, from 0 to at least `most`.
function linearTicks(most) {
  const power = 10 ** Math.floor(Math.log10(most / MOST_TICKS));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power * MOST_TICKS >= most);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => Number((i * step).toPrecision(6)));
}

// Evenly spaced powers of ten that enclose the values.
function exponentTicks(values) {
  const low = Math.floor(Math.log10(Math.min(...values)) - 0.1);
  const high = Math.ceil(Math.log10(Math.max(...values)));
  const step = Math.ceil((high - low) / (MOST_TICKS + 3));
  return Array.from({ length: Math.ceil((high - low) / step) + 1 }, (_, i) => low + i * step);
}

// `points` are [x, y] with y above 0. A `target` above 0 is drawn as a level.
function drawPlot(svg, points, target) {
  const { width, height } = svg.getBoundingClientRect();
  if (points.length === 0) {
    svg.replaceChildren(shape("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "No measurements yet"));
    return;
  }
  const left = MARGIN.left, right = width - MARGIN.right, top = MARGIN.top, bottom = height - MARGIN.bottom;
  const xTicks = linearTicks(Math.max(...points.map(([x]) => x)) || 1);
  const exponents = exponentTicks(points.map(([, y]) => y).concat(target > 0 ? [target] : []));
  const xOf = (x) => left + (right - left) * x / xTicks.at(-1);
  const yOf = (y) => bottom - (bottom - top) * (Math.log10(y) - exponents[0]) / (exponents.at(-1) - exponents[0]);
  const level = (y, kind) => shape("line", { x1: left, x2: right, y1: yOf(y), y2: yOf(y), class: kind });
  const label = (x, y, anchor, text, kind = "") => shape("text", { x, y, "text-anchor": anchor, class: kind }, text);
  const [lastX, lastY] = points.at(-1);

  svg.replaceChildren(
    ...exponents.map((power) => level(10 ** power, "")),
    ...exponents.map((power) => label(left - 6, yOf(10 ** power) + 4, "end", power ? `1e${power}` : "1")),
    ...xTicks.map((x) => label(xOf(x), height - 4, "middle", x)),
    shape("polyline", { points: points.map(([x, y]) => `${xOf(x).toFixed(1)},${yOf(y).toFixed(1)}`).join(" ") }),
    shape("circle", { cx: xOf(lastX), cy: yOf(lastY), r: 4 }));
  if (target > 0) svg.append(level(target, "target"), label(left + 6, yOf(target) - 5, "start", "tol", "target"));
}
