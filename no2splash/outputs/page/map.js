// A map of cells or sites over coasts, borders and towns. It takes the output of map_content.py.

const colourOf = (value, scale) => scale.colours[scale.breaks.filter((edge) => value >= edge).length];

// Green carries most of a colour's brightness.
const isDark = (colour) => parseInt(colour.slice(3, 5), 16) < 0x70;

// `keys` are further entries: [text] or [text, the class of a swatch].
function drawLegend(legend, scale, keys = []) {
  legend.replaceChildren();
  const caption = add(legend, "p", {}, scale.title);
  for (const [text, swatch] of keys) {
    const key = add(caption, "span");
    if (swatch) add(key, "i", { class: swatch });
    key.append(text);
  }
  const classes = add(legend, "div", { class: "classes" });
  const every = Math.ceil(Math.max(...scale.labels.map((label) => label.length)) / 4);
  scale.colours.forEach((colour, i) => {
    const box = add(classes, "i", { style: `background: ${colour}` });
    if (i < scale.breaks.length && i % every === 0) add(box, "span", { class: scale.breaks[i] === scale.limit ? "limit" : "" }, scale.labels[i]);
  });
}

// `describe(cell)` gives the text shown on hovering; `onChoose(cell)` hears of a click or a key.
function createMap(frame, base, { describe, onChoose }) {
  const MOST_ZOOM = Math.max(4, Math.sqrt(base.names.length) / 4);
  const cells = base.names.length;
  const columns = base.x.length - 1;
  const svg = frame.querySelector("svg");
  const pinLayer = frame.querySelector(".pins");
  const [zoomIn, zoomOut] = frame.querySelectorAll(".zoom button");
  const view = { zoom: 1, centre: base.size.map((side) => side / 2), scale: 1, width: 0, height: 0 };
  // Pins are {cell, text}; links {from, to, strength, negative}; wind the cells' u, then their v.
  let marks = { pins: [], links: [], wind: null, chosen: null };
  // What it costs to hide each cell behind a pin, and how many pixels round its centre count.
  let [interest, footprint] = [[], 0];

  const hatch = add(svg, "pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse" });
  add(hatch, "line", { x1: 0, y1: 7, x2: 7, y2: 0, stroke: "#5b6675", "stroke-width": 0.7, opacity: 0.65 });
  const world = add(svg, "g");
  add(world, "path", { class: "land", d: base.paths.coasts + base.paths.lakes });
  const cellLayer = add(base.isGrid ? world : svg, "g");
  const hatched = add(world, "path", { class: "over hatched", style: "fill: url(#hatch)" });
  const lines = add(world, "g", { class: "lines" });
  // A band of water colour along the shore tells sea from land where cells cover both.
  const sea = add(svg, "clipPath", { id: "sea" });
  add(sea, "path", { d: `M-1e5 -1e5H1e5V1e5H-1e5Z${base.paths.coasts}`, "clip-rule": "evenodd" });
  add(lines, "path", { class: "shallows", d: base.paths.coasts, "clip-path": "url(#sea)" });
  for (const name of ["rivers", "lakes", "coasts", "borders", "casing", "outlines"]) {
    add(lines, "path", { class: name, d: base.paths[name === "casing" ? "outlines" : name] ?? "" });
  }
  const windLayer = svg.insertBefore(add(svg, "g", { class: "over", id: "wind" }), world.nextSibling);
  const [nameLayer, linkLayer, ringLayer] = ["names", "arrows", "rings"].map((id) => add(svg, "g", { class: "over", id }));

  function box(cell) {
    const [row, column] = [Math.floor(cell / columns), cell % columns];
    const [x, y] = [base.x[column], base.y[row + 1]];
    return { x, y, width: base.x[column + 1] - x, height: base.y[row] - y };
  }
  const spots = base.names.map((_, cell) => {
    if (!base.isGrid) return [base.x[cell], base.y[cell]];
    const { x, y, width, height } = box(cell);
    return [x + width / 2, y + height / 2];
  });
  const shapes = spots.map((_, cell) =>
    add(cellLayer, base.isGrid ? "rect" : "circle", { "data-cell": cell, ...(base.isGrid ? box(cell) : {}) }),
  );

  const toScreen = ([x, y]) => [
    (x - view.centre[0]) * view.scale + view.width / 2,
    (y - view.centre[1]) * view.scale + view.height / 2,
  ];
  const toWorld = ([x, y]) => [
    (x - view.width / 2) / view.scale + view.centre[0],
    (y - view.height / 2) / view.scale + view.centre[1],
  ];
  const amongCells = (point) => point.every((value, axis) => value >= 0 && value <= base.size[axis]);
  const onScreen = ([x, y], margin = 0) =>
    x >= margin && x <= view.width - margin && y >= margin && y <= view.height - margin;
  const siteRadius = () => clamp((view.width / 9 / Math.sqrt(cells)) * Math.sqrt(view.zoom), 4, 12);

  // The cell with the least finite cost, given its offset from a point.
  function best([x, y], cost) {
    let [found, least] = [null, Infinity];
    spots.forEach((spot, cell) => {
      const value = cost(spot[0] - x, spot[1] - y);
      if (value < least) [found, least] = [cell, value];
    });
    return found;
  }

  function cellAt(event) {
    if (event.target.dataset.cell) return Number(event.target.dataset.cell);
    const corner = svg.getBoundingClientRect();
    const point = toWorld([event.clientX - corner.left, event.clientY - corner.top]);
    const reach = 24 / view.scale; // A finger need not hit a small site.
    return best(point, (dx, dy) => (Math.hypot(dx, dy) < reach ? Math.hypot(dx, dy) : Infinity));
  }

  function drawWind() {
    windLayer.replaceChildren();
    if (!marks.wind) return;
    const spacing = clamp(view.width / 8, 56, 84);
    const arrows = { "wind": "", "wind on-dark": "" };
    for (let y = spacing / 2, row = 0; y < view.height; y += spacing, row++) {
      for (let x = spacing * (row % 2 ? 0.9 : 0.4); x < view.width; x += spacing) {
        const point = toWorld([x, y]);
        if (!amongCells(point)) continue;
        const cell = best(point, Math.hypot);
        const [u, v] = [marks.wind[0][cell], -marks.wind[1][cell]];
        const speed = Math.hypot(u, v);
        if (!(speed > 0.05)) continue;
        const [dx, dy, half] = [u / speed, v / speed, clamp(6.5 * Math.sqrt(speed), 6, 20)];
        const barb = (side) => `${-5 * dx + side * 3.2 * dy},${-5 * dy - side * 3.2 * dx}`;
        const tip = `${x + half * dx},${y + half * dy}`;
        const kind = base.isGrid && isDark(shapes[cell].getAttribute("fill")) ? "wind on-dark" : "wind";
        arrows[kind] += `M${x - half * dx},${y - half * dy}L${tip}l${barb(1)}M${tip}l${barb(-1)}`;
      }
    }
    for (const [kind, d] of Object.entries(arrows)) add(windLayer, "path", { class: kind, d });
  }

  function drawLink({ from, to, strength, negative }) {
    const [[x1, y1], [x2, y2]] = [toScreen(spots[from]), toScreen(spots[to])];
    const length = Math.hypot(x2 - x1, y2 - y1);
    if (!length) return;
    const [thickness, colour] = [Math.max(1.2, 4.5 * strength), negative ? "#1f78d1" : COLOURS.ink];
    // A slight bend, or arrows along one row would hide each other.
    const [bendX, bendY] = [(x1 + x2) / 2 - 0.14 * (y2 - y1), (y1 + y2) / 2 + 0.14 * (x2 - x1)];
    const head = Math.min(6 + 1.7 * thickness, length / 2) / Math.hypot(x2 - bendX, y2 - bendY);
    const [dx, dy] = [(x2 - bendX) * head, (y2 - bendY) * head];
    const [neckX, neckY] = [x2 - dx, y2 - dy];
    const shaft = `M${x1},${y1}Q${bendX},${bendY} ${neckX + dx / 8},${neckY + dy / 8}`;
    const tip = `M${x2},${y2}L${neckX - dy / 2},${neckY + dx / 2}L${neckX + dy / 2},${neckY - dx / 2}Z`;
    const arrow = add(linkLayer, "g", { "data-from": from, "data-to": to });
    add(arrow, "path", { d: tip, stroke: "#fff", "stroke-width": 1.6 });
    add(arrow, "path", { d: shaft, stroke: "#fff", "stroke-width": thickness + 1.6 });
    add(arrow, "path", { d: shaft, stroke: colour, "stroke-width": thickness });
    add(arrow, "path", { d: tip, fill: colour });
  }

  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

  // A cell's name and text, beside it where that hides the least. Gives the room that it takes.
  function drawPin({ cell, text }, taken, kind = "") {
    const [x, y] = toScreen(spots[cell]);
    const pin = add(pinLayer, "p", { class: `pin ${kind}` });
    add(pin, "span", {}, text);
    add(pin, "b", {}, base.names[cell]);
    const [width, height] = [pin.offsetWidth, pin.offsetHeight];
    const points = kind ? [] : spots.map(toScreen);
    const ends = marks.links.flatMap(({ from, to }) => [from, to]);
    const covers = (room, [px, py], by) => overlap(room, [px - by, py - by, px + by, py + by]);
    let [chosen, least] = [null, Infinity];
    for (const gap of kind ? [16] : [20, 50, 85]) {
      for (const [east, south] of [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]]) {
        const reach = gap / Math.hypot(east, south);
        const left = clamp(x - width / 2 + east * (width / 2 + reach), 4, view.width - width - 4);
        const top = clamp(y - height / 2 + south * (height / 2 + reach), 4, view.height - height - 4);
        const room = [left, top, left + width, top + height];
        let cost = gap / 120 + 100 * covers(room, [x, y], 12) + 10 * taken.filter((other) => overlap(room, other)).length;
        points.forEach((point, other) => covers(room, point, footprint) && (cost += interest[other]));
        if (!kind) cost += ends.filter((end) => covers(room, points[end], 10)).length;
        if (cost < least) [chosen, least] = [room, cost];
      }
    }
    pin.style.cssText = `left: ${chosen[0]}px; top: ${chosen[1]}px`;
    return chosen;
  }

  function drawPins(taken) {
    const r = base.isGrid ? 6 : siteRadius() + 2.5;
    const pins = marks.pins.map((pin) => [pin, ...toScreen(spots[pin.cell])]).filter(([, ...point]) => onScreen(point));
    taken.push(...pins.map(([, x, y]) => [x - r, y - r, x + r, y + r]));
    for (const [pin, x, y] of pins) {
      const room = drawPin(pin, taken);
      const [dx, dy] = [clamp(x, room[0] + 6, room[2] - 6) - x, clamp(y, room[1] + 6, room[3] - 6) - y];
      const share = r / (Math.hypot(dx, dy) || r);
      for (const [stroke, width] of [["#fff", 3.6], [COLOURS.ink, 1.7]]) {
        add(ringLayer, "circle", { cx: x, cy: y, r, stroke, "stroke-width": width });
        add(ringLayer, "path", { d: `M${x + share * dx},${y + share * dy}L${x + dx},${y + dy}`, stroke, "stroke-width": width - 0.5 });
      }
      taken.push(room);
    }
  }

  // As many names as fit, in the order given, each clear of what is `taken`.
  function drawNames(labels, kind, spacing, taken) {
    const placed = [];
    for (const [name, ...point] of labels) {
      if (kind === "town" && base.districts.some(([district]) => district === name)) continue;
      const [x, y] = toScreen(point);
      const half = (kind === "town" ? 3.5 : 2.9) * name.length + 2;
      if (x < half || x > view.width - half || !onScreen([x, y], 18)) continue;
      if (placed.some((other) => Math.hypot(other[0] - x, other[1] - y) < spacing)) continue;
      const baseline = (kind === "town" ? [y + 15, y - 7] : [y + 3]).find(
        (line) => !taken.some((other) => overlap([x - half, line - 11, x + half, line + 3], other)),
      );
      if (baseline === undefined) continue;
      taken.push([x - half, baseline - 11, x + half, baseline + 3]);
      placed.push([x, y]);
      if (kind === "town" && base.isGrid) add(nameLayer, "circle", { class: "town-dot", cx: x, cy: y, r: 2.4 });
      add(nameLayer, "text", { class: kind, x, y: baseline }, name);
    }
  }

  function drawMarks() {
    for (const layer of [nameLayer, linkLayer, ringLayer, pinLayer]) layer.replaceChildren();
    const taken = [[view.width - 46, 0, view.width, 78], [0, view.height - 30, 100, view.height]];
    drawWind();
    marks.links.forEach(drawLink);
    // The largest town goes before the pins, because it tells the reader where the map is.
    const spacing = clamp(view.width / 7, 66, 96);
    const landmark = base.towns.slice(0, 1).map(([, ...point]) => toScreen(point));
    const cleared = landmark.map(([x, y]) => [x - 24, y - 4, x + 24, y + 16]);
    taken.push(...cleared);
    drawPins(taken);
    taken.splice(2, cleared.length);
    if (!base.isGrid) {
      const r = siteRadius() - 2;
      taken.push(...spots.map(toScreen).map(([x, y]) => [x - r, y - r, x + r, y + r]));
    }
    drawNames(base.districts, "district", 0, taken);
    drawNames(base.towns, "town", spacing, taken);
  }

  function drawView() {
    if (!frame.clientWidth) return;
    [view.width, view.height] = [frame.clientWidth, frame.clientHeight];
    view.scale = 0.96 * view.zoom * Math.min(view.width / base.shown[0], view.height / base.shown[1]);
    view.centre = view.centre.map((middle, axis) => {
      const room = Math.min(base.size[axis], (0.96 * [view.width, view.height][axis]) / view.scale) / 2;
      return clamp(middle, room, base.size[axis] - room);
    });
    footprint = base.isGrid ? (view.scale * base.size[0]) / columns / 3 : siteRadius();
    world.setAttribute("transform", `translate(${toScreen([0, 0])}) scale(${view.scale})`);
    hatch.setAttribute("patternTransform", `scale(${1 / view.scale})`);
    if (!base.isGrid) {
      spots.map(toScreen).forEach(([cx, cy], cell) => setAttributes(shapes[cell], { cx, cy, r: siteRadius() }));
    }
    const km = roundDown((90 * base.kmPerUnit) / view.scale);
    const ruler = frame.querySelector(".ruler");
    ruler.textContent = `${km} km`;
    ruler.style.width = `${(km / base.kmPerUnit) * view.scale}px`;
    frame.classList.toggle("zoomed", view.zoom > 1);
    [zoomIn.disabled, zoomOut.disabled] = [view.zoom >= MOST_ZOOM, view.zoom === 1];
    drawMarks();
  }

  function zoomBy(factor) {
    view.zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
    if (marks.chosen !== null) view.centre = spots[marks.chosen];
    drawView();
  }
  zoomIn.addEventListener("click", () => zoomBy(2));
  zoomOut.addEventListener("click", () => zoomBy(0.5));

  let drag = null;
  const clearHover = () => pinLayer.querySelector(".hover")?.remove();
  svg.addEventListener("pointerdown", (event) => {
    drag = { x: event.clientX, y: event.clientY, centre: view.centre, moved: false };
  });
  svg.addEventListener("pointermove", (event) => {
    clearHover();
    if (event.buttons && drag && view.zoom > 1) {
      const shift = [event.clientX - drag.x, event.clientY - drag.y];
      drag.moved ||= Math.hypot(...shift) > 6;
      if (!drag.moved) return;
      view.centre = drag.centre.map((middle, axis) => middle - shift[axis] / view.scale);
      return drawView();
    }
    const cell = event.pointerType === "mouse" ? cellAt(event) : null;
    if (cell !== null && !marks.pins.some((pin) => pin.cell === cell)) drawPin({ cell, text: describe(cell) }, [], "hover");
  });
  svg.addEventListener("pointerleave", clearHover);
  svg.addEventListener("click", (event) => drag?.moved || onChoose(cellAt(event)));
  svg.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (way) {
      // The nearest cell within 45 degrees of that direction, straight ahead for choice.
      const ahead = (dx, dy) => {
        const [along, across] = [dx * way[0] + dy * way[1], Math.abs(dx * way[1] - dy * way[0])];
        return along > 0 && across <= along ? along + 2 * across : Infinity;
      };
      const start = marks.pins[0]?.cell ?? best(view.centre, Math.hypot);
      onChoose(marks.chosen === null ? start : (best(spots[marks.chosen], ahead) ?? marks.chosen));
    } else if (event.key === "Escape") onChoose(null);
    else if (["+", "=", "-"].includes(event.key)) zoomBy(event.key === "-" ? 0.5 : 2);
    else return;
    event.preventDefault();
  });
  window.addEventListener("resize", drawView);
  drawView();

  return {
    // Cells without a value are hatched, and so are those that `isMarked(cell)`.
    paint(values, scale, isMarked = () => false) {
      const top = values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0) || 1;
      const weight = base.isGrid ? Math.min(1, 150 / cells) : 0.6;
      interest = Array.from(values, (value) => weight * ((base.isGrid ? 0.05 : 0.5) + ((value || 0) / top) ** 2));
      let d = "";
      values.forEach((value, cell) => {
        const marked = Number.isNaN(value) || isMarked(cell);
        shapes[cell].setAttribute("fill", Number.isNaN(value) ? "transparent" : colourOf(value, scale));
        if (!base.isGrid) return shapes[cell].setAttribute("stroke-dasharray", marked ? "2 2" : "none");
        const { x, y, width, height } = box(cell);
        if (marked) d += `M${x},${y}h${width}v${height}h${-width}z`;
      });
      hatched.setAttribute("d", d);
      if (base.isGrid) return;
      const rank = (cell) => (Number.isNaN(values[cell]) ? -1 : Math.abs(values[cell]));
      cellLayer.append(...[...shapes.keys()].sort((a, b) => rank(a) - rank(b)).map((cell) => shapes[cell]));
    },
    mark(changes) {
      marks = { ...marks, ...changes };
      if (marks.chosen === null || onScreen(toScreen(spots[marks.chosen]))) return drawMarks();
      view.centre = spots[marks.chosen];
      drawView();
    },
    // Such as "14 km E".
    way(from, to) {
      const [east, north] = [spots[to][0] - spots[from][0], spots[from][1] - spots[to][1]];
      const km = Math.hypot(east, north) * base.kmPerUnit;
      const eighth = (Math.round(Math.atan2(east, north) / (Math.PI / 4)) + 8) % 8;
      return km < 0.05 ? "same place" : `${rounded(km)} km ${"N NE E SE S SW W NW".split(" ")[eighth]}`;
    },
  };
}
