// Small charts that are redrawn at the size of their SVG element. Points are [x, y] pairs.

function roundTicks(low, high) {
  const step = roundDown((high - low) / 2.6);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(6)));
}

// From zero, or from below the least value, to a little above the greatest.
function valueRange(values) {
  const known = values.filter(Number.isFinite);
  const [low, high] = [Math.min(0, ...known), Math.max(0, ...known)];
  return [1.05 * low, 1.05 * high || 1];
}

// Draws the axes. Without `xTitle`, x counts days since 1970.
function createChart(svg, { xRange, yRange, yTitle, xTitle, nameDay = dayName, daySpacing = 100 }) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const yTicks = roundTicks(...yRange);
  const label = (tick) => (Math.abs(tick) >= 1e6 ? rounded(tick) : String(tick).replace("-", "−"));
  const left = 10 + 7 * Math.max(...yTicks.map((tick) => label(tick).length));
  const bottom = height - (xTitle ? 36 : 22);
  const x = (value) => left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (width - left);
  const y = (value) => bottom - ((value - yRange[0]) / (yRange[1] - yRange[0])) * (bottom - 24);
  const known = ([, value]) => Number.isFinite(value);

  add(svg, "text", { x: 0, y: 11 }, yTitle);
  for (const tick of yTicks) {
    add(svg, "path", { d: `M${left},${y(tick)}H${width}`, stroke: COLOURS.rule });
    add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, label(tick));
  }
  let xTicks = roundTicks(...xRange);
  if (xTitle) {
    add(svg, "text", { x: width, y: height - 2, "text-anchor": "end" }, xTitle);
  } else {
    const step = Math.ceil((xRange[1] - xRange[0]) / Math.max(1, width / daySpacing));
    xTicks = [];
    for (let day = xRange[1] - 1; day > xRange[0]; day -= step) xTicks.push(day);
  }
  for (const tick of xTicks) {
    const anchor = x(tick) > width - 20 ? "end" : "middle";
    add(svg, "path", { d: `M${x(tick)},${bottom}v4`, stroke: COLOURS.muted });
    add(svg, "text", { x: x(tick), y: bottom + 17, "text-anchor": anchor }, xTitle ? label(tick) : nameDay(tick));
  }

  return {
    // A gap, or a jump of more than `reach` along x, breaks the line.
    line(points, colour, look = {}, reach = Infinity) {
      const steps = points.map((point, i) => {
        const joined = i && known(points[i - 1]) && point[0] - points[i - 1][0] <= reach;
        return known(point) ? `${joined ? "L" : "M"}${x(point[0])},${y(point[1])}` : "";
      });
      const usual = { stroke: colour, "stroke-width": 1.3, "stroke-linejoin": "round", fill: "none" };
      add(svg, "path", { d: steps.join(""), ...usual, ...look });
    },
    dots(points, colour, describe, look = {}) {
      for (const point of points.filter(known)) {
        const dot = add(svg, "circle", { cx: x(point[0]), cy: y(point[1]), r: 2.4, fill: colour, ...look });
        add(dot, "title", {}, describe(point));
      }
    },
    // Half a day wider at each end, so that one day's band has a width.
    band(lower, upper, colour) {
      if (![...lower, ...upper].every(known)) return;
      const widen = (edge) => [[edge[0][0] - 0.5, edge[0][1]], ...edge, [edge.at(-1)[0] + 0.5, edge.at(-1)[1]]];
      const corners = [...widen(lower), ...widen(upper).reverse()].map((point) => [x(point[0]), y(point[1])]);
      add(svg, "polygon", { points: corners.join(" "), fill: colour, opacity: 0.16 });
    },
    rule(value, name) {
      add(svg, "path", { d: `M${left},${y(value)}H${width}`, stroke: COLOURS.muted, "stroke-dasharray": "4 3" });
      add(svg, "text", { x: left + 2, y: y(value) - 4, stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" }, name);
    },
  };
}
