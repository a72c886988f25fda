// The live map. Names from the case reach the page through text nodes only.
"use strict";
(() => {
  const scene = JSON.parse(document.getElementById("map-data").textContent);
  const { buses, branches, linkPaths, colours, panels, pen } = scene;
  const WIDTH = 1000, DARK = -2, MOST_ZOOM = 40;
  const lastStep = Math.max(...panels.map((panel) => panel.frames.at(-1).step));
  // All panels show the same step and the same window, whose corner is at x, y.
  const view = { step: lastStep, zoom: 1, x: 0, y: 0, labelled: true };

  function filled(element, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }
  const html = (tag, attributes = {}, ...children) =>
    filled(document.createElement(tag), attributes, children);
  const SVG = document.querySelector("#map svg").namespaceURI; // so that the file holds no URL
  const svg = (tag, attributes = {}, ...children) =>
    filled(document.createElementNS(SVG, tag), attributes, children);

  const megawatts = (power) =>
    `${power.toLocaleString("en", { maximumFractionDigits: power < 1 ? 3 : 1 })} MW`;
  const frameOf = (panel) => panel.frames.findLast((frame) => frame.step <= view.step);
  const happened = (step) => step > 0 && step <= view.step;
  const onScreen = ([x, y]) => [(x - view.x) * view.zoom, (y - view.y) * view.zoom];
  const growth = () => Math.min(view.zoom ** 0.4, Math.max(1, 1.2 / pen)); // of marks and lines
  const busAt = (bus) => onScreen(buses.xy[bus]);
  const pathOf = (branch) => {
    const [from, to] = branches.ends[branch];
    return [busAt(from), onScreen(branches.middle[branch]), busAt(to)];
  };

  // Symbols, for the panels and the legend alike.

  const line = (points, stroke, width, more = {}) =>
    svg("polyline", { points: points.join(" "), stroke, "stroke-width": width, ...more });
  const disc = ([cx, cy], r, fill, more = {}) => svg("circle", { cx, cy, r, fill, ...more });
  const lostMark = (at, r) => disc(at, r, colours.lost, { class: "lost", stroke: "white" });
  const cutMark = (at, r) => disc(at, r, colours.cut, { class: "cut", stroke: "white" });
  const openedMark = (path, size) =>
    svg("g", { class: "opened" },
      line(path, colours.opened, 4.5 * size, { "stroke-dasharray": `${2 * size} ${7 * size}` }),
      disc(path[1], 7, "white", { stroke: colours.opened, "stroke-width": 4 }));
  const linkMark = (path, colour) =>
    line(path, colour, 3.5, { class: "link", "stroke-dasharray": "9 8" });
  function plantMark([x, y], change) {
    const up = Math.sign(change), d = `M${x} ${y - 11 * up}l10 ${17 * up}h-20z`;
    return svg("path", { class: "plant", d, stroke: colours.plant, "stroke-width": 3 });
  }
  function cross([x, y]) {
    const d = `M${x - 9} ${y - 9}l18 18m0 -18l-18 18`;
    return svg("g", { class: "outage" },
      svg("path", { d, stroke: "white", "stroke-width": 11 }),
      svg("path", { d, stroke: colours.ink, "stroke-width": 5.5 }));
  }

  function drawing(panel) {
    const { island, cut, lost, plants, links } = frameOf(panel);
    const grown = growth(), size = pen * grown;
    const layers = { dark: [], live: [], closed: [], trips: [], buses: [], loads: [], top: [] };
    const tint = (bus) =>
      island[bus] === DARK
        ? [layers.dark, colours.dark]
        : [layers.live, scene.islandColours[island[bus] % scene.islandColours.length]];
    branches.ends.forEach(([from], branch) => {
      const path = pathOf(branch), width = branches.width[branch] * grown;
      const step = panel.trippedAt[branch], [layer, halo] = tint(from);
      if (branches.out[branch]) layers.trips.push(line(path, colours.ink, 5 * size));
      else if (happened(panel.openedAt[branch])) layers.top.push(openedMark(path, size));
      else if (happened(step)) {
        const { colour } = scene.stepColours.find(({ last }) => step <= last);
        layers.trips.push(line(path, colour, width + panel.tripBoost * grown, { class: "trip" }));
      } else {
        layers.closed.push(line(path, colours.branch, width));
        if (halo) layer.push(line(path, halo, 30 * size));
      }
    });
    linkPaths.forEach((path, link) =>
      layers.trips.push(linkMark(path.map(onScreen), links[link] ? colours.link : colours.branch)));
    const radius = (power) => grown * Math.max(scene.markScale * Math.sqrt(power), 3.8 * pen);
    buses.xy.forEach((_, bus) => {
      const at = busAt(bus), [layer, halo] = tint(bus);
      if (halo) layer.push(disc(at, 15 * size, halo));
      layers.buses.push(disc(at, 3.3 * size, colours.bus, { class: "bus" }));
      if (lost[bus] > 0) layers.loads.push(lostMark(at, radius(lost[bus] + cut[bus])));
    });
    for (const bus of [...cut.keys()].sort((one, other) => cut[other] - cut[one])) {
      if (cut[bus] > 0) layers.loads.push(cutMark(busAt(bus), radius(cut[bus])));
    }
    for (const bus in plants) layers.top.push(plantMark(busAt(bus), plants[bus]));
    layers.top.push(...scene.crosses.map((at) => cross(onScreen(at))));
    return Object.values(layers).map((layer) => svg("g", {}, ...layer));
  }

  // Labels keep their size on the screen, so they are placed anew for each zoom and window width.

  const ruler = html("canvas").getContext("2d");

  function labelling(panel, pixels) {
    const scale = pixels / WIDTH, size = [pixels, scene.height * scale];
    const inPixels = (point) => onScreen(point).map((value) => value * scale);
    const inView = (point) => point.every((value, axis) => value >= 0 && value <= size[axis]);
    const wanted = (view.labelled ? frameOf(panel).labels : [])
      .map((label) => ({ ...label, anchor: inPixels(label.anchor) }))
      .filter(({ anchor }) => inView(anchor));
    const isCrowded = wanted.length > (size[0] * size[1]) / 16000, letter = pixels < 450 ? 11 : 12;
    ruler.font = `${letter}px ${getComputedStyle(section).fontFamily}`;
    for (const label of wanted) {
      if (isCrowded && label.brief) label.text = label.brief;
      label.half = [ruler.measureText(label.text).width / 2 + 3, letter / 2 + 2];
      label.clearance *= scale * (label.colour === "cut" ? growth() : 1);
    }
    const marked = branches.middle.filter((_, k) => branches.out[k] || happened(panel.trippedAt[k]));
    const ink = [...buses.xy, ...marked, ...marked].map(inPixels).filter(inView); // trips count twice
    const placed = placeLabels(wanted, size, ink);
    const plate = ({ text, colour, centre: [x, y], half: [dx, dy] }) =>
      svg("g", { class: "label" },
        svg("rect", { x: x - dx, y: y - dy, width: 2 * dx, height: 2 * dy, rx: 3 }),
        svg("text", { x, y, fill: colours[colour] }, text));
    const layer = svg("g", { transform: `scale(${1 / scale})`, "font-size": letter },
      ...placed.map(({ leader, colour }) => line(leader, colours[colour], 0.7)), ...placed.map(plate));
    return { layer, left: wanted.length - placed.length };
  }

  function legend() {
    const entry = (text, reach, ...symbols) => {
      const box = { viewBox: `${-reach} -28 ${2 * reach} 56`, style: `--reach:${reach}` };
      return html("span", {}, svg("svg", box, ...symbols), text);
    };
    const ends = panels.map((panel) => panel.frames.at(-1));
    const frames = panels.flatMap((panel) => panel.frames);
    const stroke = [[-17, 0], [0, 0], [17, 0]], centre = stroke[1];
    const anyIsland = (test) => frames.some((frame) => frame.island.some(test));
    const anyPlant = (sign) => ends.some(({ plants }) => Object.values(plants).some((mw) => sign * mw > 0));
    const entries = [
      scene.crosses.length && entry("Outage", 16, cross(centre)),
      scene.stepColours.length && html("span", { class: "steps" }, "Trips at step",
        ...scene.stepColours.map(({ label, colour }) => entry(label, 21, line(stroke, colour, 6)))),
      panels.some((panel) => panel.openedAt.some(Boolean)) &&
        entry("Opened", 21, openedMark(stroke, 1)),
      linkPaths.length && entry("DC link", 21, linkMark(stroke, colours.link)),
      anyPlant(-1) && entry("Plant down", 12, plantMark(centre, -1)),
      anyPlant(1) && entry("Plant up", 12, plantMark(centre, 1)),
      anyIsland((kind) => kind >= 0) && entry("Islands", 27,
        ...[0, 1, 2].map((k) => disc([13 * k - 13, 0], 13, scene.islandColours[k]))),
      anyIsland((kind) => kind === DARK) && entry("No power", 14, disc(centre, 13, colours.dark)),
      ends.some(({ cut }) => cut.some(Boolean)) && entry("Load cut", 12, cutMark(centre, 11)),
      ends.some(({ lost }) => lost.some(Boolean)) && entry("Load lost", 12, lostMark(centre, 11)),
      ...scene.keyMw.map((power) => {
        const r = scene.markScale * Math.sqrt(power);
        const key = entry(megawatts(power), r + 1, disc(centre, r, "none"));
        return filled(key, { class: "key" }, []);
      }),
    ];
    return html("div", { class: "legend" }, ...entries.filter(Boolean));
  }

  // Names on hover.

  function distanceToSegment([x, y], [ax, ay], [bx, by]) {
    const dx = bx - ax, dy = by - ay;
    const along = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1);
    const part = Math.min(1, Math.max(0, along));
    return Math.hypot(x - ax - part * dx, y - ay - part * dy);
  }

  function nearest(items, within, distance) {
    let found = -1;
    items.forEach((_, index) => {
      const away = distance(index);
      if (away < within) [found, within] = [index, away];
    });
    return found;
  }

  function aboutBus(panel, bus) {
    const { island, cut, lost, plants } = frameOf(panel), demand = buses.demand[bus];
    return [
      `Bus ${buses.name[bus]}`,
      buses.out[bus] && `Outage: ${scene.outage}`,
      demand ? `Demand before the outage: ${megawatts(demand)}` : "No demand",
      cut[bus] && `Cut: ${megawatts(cut[bus])}`,
      lost[bus] && `Lost: ${megawatts(lost[bus])}`,
      plants[bus] && `Plant ${plants[bus] > 0 ? "up" : "down"}: ${megawatts(Math.abs(plants[bus]))}`,
      island[bus] === DARK ? "No power" : island[bus] >= 0 && "In an island",
    ];
  }

  function aboutBranch(panel, branch) {
    const tripped = panel.trippedAt[branch], opened = panel.openedAt[branch];
    const second = branch in panel.seconds ? `, ${panel.seconds[branch]} s after the outage` : "";
    return [
      branches.name[branch],
      `Flow before the outage: ${megawatts(branches.flow[branch])}`,
      branches.out[branch] && "Out from the start",
      tripped && `Trips at step ${tripped}${second}`,
      opened && `Opened at step ${opened}`,
    ];
  }

  function hover(panel, at, event) {
    const toBus = (bus) => distanceToSegment(at, busAt(bus), busAt(bus));
    const toBranch = (branch) => {
      const [from, middle, to] = pathOf(branch);
      return Math.min(distanceToSegment(at, from, middle), distanceToSegment(at, middle, to));
    };
    const { cut, lost } = frameOf(panel);
    const inMark = (bus) => toBus(bus) - scene.markScale * Math.sqrt(cut[bus] + lost[bus]);
    let bus = nearest(buses.xy, 9 * Math.min(1, pen * view.zoom), toBus);
    const branch = bus < 0 ? nearest(branches.ends, 7, toBranch) : -1;
    if (bus < 0 && branch < 0) bus = nearest(buses.xy, 12, inMark);
    if (bus < 0 && branch < 0) return unhover();
    for (const { highlight } of shown) {
      highlight.replaceChildren(
        bus < 0 ? line(pathOf(branch), colours.ink, 11) : disc(busAt(bus), 12, colours.ink));
    }
    const [name, ...facts] = bus < 0 ? aboutBranch(panel, branch) : aboutBus(panel, bus);
    tip.replaceChildren(html("b", {}, name), ...facts.filter(Boolean).map((f) => html("div", {}, f)));
    tip.hidden = false;
    const page = document.documentElement;
    const left = Math.min(event.clientX + 14, page.clientWidth - tip.offsetWidth - 4);
    const below = event.clientY + 16 + tip.offsetHeight < page.clientHeight;
    const top = below ? event.clientY + 16 : event.clientY - 10 - tip.offsetHeight;
    Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
  }

  function unhover() {
    tip.hidden = true;
    for (const { highlight } of shown) highlight.replaceChildren();
  }

  // Zooming and panning.

  function moveTo(x, y) {
    const hidden = 1 - 1 / view.zoom;
    view.x = Math.min(Math.max(x, 0), WIDTH * hidden);
    view.y = Math.min(Math.max(y, 0), scene.height * hidden);
    redraw();
  }

  function zoomBy(factor, [x, y] = [WIDTH / 2, scene.height / 2]) {
    const before = view.zoom;
    view.zoom = Math.min(Math.max(before * factor, 1), MOST_ZOOM);
    const shift = 1 / before - 1 / view.zoom;
    moveTo(view.x + x * shift, view.y + y * shift);
  }

  function listen(panel, canvas) {
    let held = null;
    const pointOf = (event) => {
      const box = canvas.getBoundingClientRect(), scale = WIDTH / box.width;
      return [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
    };
    canvas.onpointerdown = (event) => hover(panel, (held = pointOf(event)), event);
    canvas.onpointermove = (event) => {
      const at = pointOf(event);
      if (!held || !event.buttons || view.zoom === 1) return hover(panel, at, event);
      moveTo(view.x + (held[0] - at[0]) / view.zoom, view.y + (held[1] - at[1]) / view.zoom);
      held = at;
    };
    canvas.onpointerleave = (event) => {
      held = null;
      if (event.pointerType !== "touch") unhover();
    };
    canvas.ondblclick = (event) => zoomBy(2, pointOf(event));
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      zoomBy(event.deltaY < 0 ? 1.25 : 0.8, pointOf(event));
    };
  }

  // The page.

  function panelView(panel) {
    const content = svg("g"), highlight = svg("g", { class: "highlight" });
    const box = { viewBox: `0 0 ${WIDTH} ${scene.height}`, role: "img", "aria-label": panel.title };
    const canvas = svg("svg", { class: "canvas", ...box }, content, highlight);
    const served = html("span", { class: "served" }), summary = html("p", { class: "summary" });
    const bars = ["served", "cut", "lost"].map((k) => html("i", { style: `background:${colours[k]}` }));
    const beyond = html("p", { class: "beyond" });
    listen(panel, canvas);
    function update() {
      const frame = frameOf(panel);
      served.textContent = `${(100 * frame.shares[0]).toFixed(2)}% served`;
      summary.textContent = frame.summary;
      const { layer, left } = labelling(panel, canvas.clientWidth || WIDTH);
      const notes = [view.step === lastStep && panel.beyond, left && `Zoom in for ${left} more of the labels`];
      beyond.textContent = notes.filter(Boolean).join(". ");
      bars.forEach((bar, index) => (bar.style.width = `${100 * frame.shares[index]}%`));
      canvas.classList.toggle("zoomed", view.zoom > 1);
      content.replaceChildren(...drawing(panel), layer);
    }
    const heading = html("h3", {}, html("span", {}, panel.title), served);
    const bar = html("div", { class: "bar" }, ...bars);
    const element = html("div", { class: "panel" }, heading, summary, bar, canvas, beyond);
    return { element, highlight, update };
  }

  function redraw() {
    const ends = { 0: "After the outage", [lastStep]: `Step ${lastStep}: termination` };
    stepName.textContent = ends[view.step] ?? `After step ${view.step}`;
    slider.setAttribute("aria-valuetext", stepName.textContent);
    unhover();
    for (const { update } of shown) update();
    // The legend's circles have the size of the panels' own, at any zoom and window width.
    const unit = (growth() * shown[0].element.clientWidth) / WIDTH;
    section.style.setProperty("--mark-unit", `${unit}px`);
  }

  function button(text, name, act) {
    return Object.assign(html("button", { title: name, "aria-label": name }, text), { onclick: act });
  }

  const tip = html("div", { class: "tip", hidden: "" }), stepName = html("output");
  const slider = html("input", {
    type: "range", min: 0, max: lastStep, value: lastStep, "aria-label": "Step",
  });
  slider.oninput = () => {
    view.step = Number(slider.value);
    redraw();
  };
  const shown = panels.map(panelView), section = document.getElementById("map");
  const hint = "Point at a bus or branch for its name. Double-click to zoom, and drag to move.";
  section.replaceChildren(
    html("div", { class: "controls" }, slider, stepName,
      button("+", "Zoom in", () => zoomBy(1.6)),
      button("−", "Zoom out", () => zoomBy(1 / 1.6)),
      button("Fit", "Show all", () => zoomBy(0)),
      button("Labels", "Show or hide the labels", () => {
        view.labelled = !view.labelled;
        redraw();
      })),
    html("div", { class: "panels" }, ...shown.map(({ element }) => element)),
    legend(),
    html("p", { class: "caption" }, `${scene.caption} ${hint}`),
    tip);
  addEventListener("resize", redraw);
  redraw();
})();
