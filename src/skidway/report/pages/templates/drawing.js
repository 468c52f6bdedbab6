// Reading the page's data, and drawing it with Leaflet. Coordinates are the plan's own, in metres.
// Users' text only ever enters the page as text nodes.

const readJson = (id) => JSON.parse(document.getElementById(id).textContent);
const index = readJson("index");
const { colours, units } = index;

function element(tag, attributes = {}, ...children) {
  const drawn = ["svg", "path", "polygon", "rect", "text"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") made.onclick = value;
    else made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

const records = ({ columns, data }) => data.map((row) => Object.fromEntries(columns.map((name, i) => [name, row[i]])));
const toBounds = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

function unpack(steps, grain) {
  const points = [];
  for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
    x += steps[i];
    y += steps[i + 1];
    points.push([y * grain, x * grain]);
  }
  return points;
}

// Corners of each symbol, for a radius of 1.
const SHAPES = {
  circle: Array.from({ length: 16 }, (_, i) => [Math.cos((i * Math.PI) / 8), Math.sin((i * Math.PI) / 8)]),
  square: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  diamond: [[0, -1.1], [1.1, 0], [0, 1.1], [-1.1, 0]],
  triangle: [[0, -1.1], [1.1, 0.8], [-1.1, 0.8]],
  cross: [[1, 1], [-1, 1], [-1, -1], [1, -1]].flatMap(([x, y], i) => {
    const tips = [[1.1 * x, 0.7 * y], [0.7 * x, 1.1 * y]];
    return i % 2 ? [...tips.reverse(), [0.4 * x, 0]] : [...tips, [0, 0.4 * y]];
  }),
};

const Mark = L.CircleMarker.extend({
  _updatePath() {
    if (!this._renderer._drawing || this._empty()) return;
    const context = this._renderer._ctx;
    const radius = this._radius * (this.options.shrinks ? this._map.markScale : 1);
    context.beginPath();
    for (const [x, y] of SHAPES[this.options.shape]) context.lineTo(this._point.x + x * radius, this._point.y + y * radius);
    context.closePath();
    this._renderer._fillStroke(context, this);
  },
});

function markStyle(kind) {
  const { shape, fill, size } = index.marks[kind];
  const standsOut = kind === "exit" || kind === "unreachable";
  const color = standsOut ? "white" : colours.ink;
  return { shape, radius: size / 2, fillColor: fill, fillOpacity: 1, color, weight: 0.7, shrinks: kind !== "exit", interactive: false };
}

// Thinner where spurs would crowd out the roads.
const Trail = L.Polyline.extend({
  _updatePath() {
    this.options.weight = 0.3 + this._map.markScale;
    L.Polyline.prototype._updatePath.call(this);
  },
});

const line = (points, style) => L.polyline(points, { interactive: false, smoothFactor: 0.3, ...style });

function hatching(colour) {
  const tile = element("canvas", { width: 8, height: 8 });
  const context = tile.getContext("2d");
  context.strokeStyle = colour;
  context.stroke(new Path2D("M-2 10L10 -2M-2 2L2 -2M6 10L10 6"));
  return context.createPattern(tile, "repeat");
}

function swatch({ shape, radius, fillColor, color, weight, dashArray, hatched }) {
  const corners = shape && SHAPES[shape].map(([x, y]) => [11 + x * Math.max(3, radius), 9 + y * Math.max(3, radius)]);
  const stroke = { stroke: color, "stroke-width": weight, "stroke-dasharray": dashArray ?? "none" };
  const drawn = shape
    ? element("polygon", { points: corners.join(" "), fill: fillColor, ...stroke })
    : element("path", { d: hatched ? "M1 3h20v12h-20zM1 15l12-12M9 15l12-12" : "M0 9h22", fill: "none", ...stroke });
  return element("svg", { width: 22, height: 18, "aria-hidden": true }, drawn);
}

// A theme is one entry of the legend: {label, style, layers, names}. A name is {text, at, kind, room}: it is
// shown once `room`, in metres, is wide enough on screen.

function backdrop(view) {
  const themes = [];
  const add = (label, style, layers, names) => layers.length && themes.push({ label, style, layers, names });
  if (view.ground !== undefined) {
    const { interval, levels, grain } = readJson(`part-${view.ground}`);
    const style = { color: colours.contour, weight: 0.8, opacity: 0.55 };
    const contours = levels.map(([height, isIndex, lines]) => ({ height, isIndex, lines: lines.map((steps) => unpack(steps, grain)) }));
    const heights = contours.filter((level) => level.isIndex).flatMap(({ height, lines }) =>
      lines.filter((points) => points.length > 40).map((points) => ({ text: height, at: points[points.length >> 1], kind: "height", room: 150 })));
    add(`Contour, every ${interval} ${units.length.name}`, style, contours.map((level) => line(level.lines, { ...style, weight: level.isIndex ? 1 : 0.45 })), heights);
  }
  const around = readJson(`part-${view.surroundings}`);
  const all = (lines) => lines.map((steps) => unpack(steps, around.grain));
  const outline = { color: colours.stand, weight: 1, opacity: 0.55, fill: false, interactive: false };
  const stands = around.stands.map(([name, [x, y, room], rings]) => ({ name, at: [y, x], room, layer: L.polygon(all(rings), outline) }));
  const areas = stands.filter((stand) => stand.room);
  add("Stand", outline, areas.map((stand) => stand.layer), stands.map(({ name, at, room }) => ({ text: name, at, kind: "stand", room: 1.2 * room || 40 })));
  const water = { color: colours.stream, weight: 1, fillColor: colours.lake, fillOpacity: 0.9, interactive: false };
  add("Lake", water, around.lakes.length ? [L.polygon([all(around.lakes)], water)] : []);
  const barred = { color: colours.no_go, weight: 1, fillColor: hatching(colours.no_go), fillOpacity: 0.7, hatched: true, interactive: false };
  add("No-go area", barred, around.no_go.length ? [L.polygon([all(around.no_go)], { ...barred, fillRule: "nonzero" })] : []);
  for (const [label, lines, style] of [
    ["Stream", around.streams, { color: colours.stream, weight: 1.6 }],
    ["Existing road, not used", around.existing, { color: colours.unused_road, weight: 1.2 }],
    ["Public road", around.public, { color: colours.unused_road, weight: 3.5 }],
  ]) add(label, style, lines.length ? [line(all(lines), style)] : []);
  return { themes, stands };
}

L.Browser.retina = true; // Draw at twice the screen's resolution, so that maps print sharply.

class Sheet {
  constructor(mapId, legendId) {
    this.map = L.map(mapId, {
      crs: L.CRS.Simple, renderer: L.canvas(), minZoom: -20, maxZoom: 30, zoomSnap: 0, zoomDelta: 0.75,
      wheelPxPerZoomLevel: 30, scrollWheelZoom: false, attributionControl: false,
    });
    this.legend = document.getElementById(legendId);
    this.hiddenThemes = new Set();
    this.themes = [];
    this.drawn = L.layerGroup().addTo(this.map);
    this.names = L.layerGroup().addTo(this.map);
    this.map.createPane("ground").style.zIndex = 100;
    this.map.createPane("tints").style.zIndex = 110;
    // The wheel scrolls the page until the reader clicks the map.
    this.map.on("click", () => this.map.scrollWheelZoom.enable()).on("mouseout", () => this.map.scrollWheelZoom.disable());
    this.map.on("zoom", () => this.scaleMarks()).on("moveend", () => this.writeNames());
    this.scale = L.control.scale({ imperial: units.is_us, metric: !units.is_us, maxWidth: 140 });
    this.north = Object.assign(L.control(), { onAdd: () => element("div", { class: "north" }, "▲\nN") });
  }

  show(view, themes, siteCount = 0) {
    const moved = !this.bounds || !this.bounds.intersects(toBounds(view.bounds));
    Object.assign(this, { bounds: toBounds(view.bounds), themes, siteCount });
    this.hillshade?.remove();
    if (view.ground !== undefined) {
      const picture = document.getElementById(`hillshade-${view.hillshade}`).getAttribute("href");
      const { bounds } = readJson(`part-${view.ground}`);
      this.hillshade = L.imageOverlay(picture, toBounds(bounds), { pane: "ground" }).addTo(this.map);
      this.map.addControl(this.scale).addControl(this.north);
    }
    if (moved) this.fit();
    this.draw();
  }

  fit() {
    this.map.invalidateSize({ animate: false });
    this.map.options.minZoom = -20;
    const zoom = this.map.getBoundsZoom(this.bounds);
    this.map.setView(this.bounds.getCenter(), zoom, { reset: true }).setMinZoom(zoom - 1.5).setMaxZoom(zoom + 7);
  }

  // Symbols shrink where sites would crowd out the roads.
  scaleMarks() {
    const size = this.map.project(this.bounds.getNorthEast()).subtract(this.map.project(this.bounds.getSouthWest()));
    this.map.markScale = Math.min(1.3, Math.max(0.3, Math.sqrt(Math.abs(size.x * size.y) / (this.siteCount || 1)) / 30));
  }

  get shown() {
    return this.themes.filter((theme) => !this.hiddenThemes.has(theme.label));
  }

  // Works stay from their `year` on; what has an `onlyYear` is there in that alone. With no year chosen, all is shown.
  isThere({ year, onlyYear }) {
    return this.year === undefined || (onlyYear === undefined ? !(year > this.year) : onlyYear === this.year);
  }

  draw() {
    this.scaleMarks();
    this.drawn.clearLayers();
    const layers = [...this.shown.flatMap(({ casings = [] }) => casings), ...this.shown.flatMap((theme) => theme.layers)];
    layers.filter(({ options }) => this.isThere(options)).forEach((layer) => this.drawn.addLayer(layer));
    this.writeNames();
    const rank = (theme) => (theme.casings ? 0 : theme.style.dashArray ? 1 : 2);
    this.legend.replaceChildren(...[...this.themes].reverse().sort((a, b) => rank(a) - rank(b)).map(({ label, style }) => {
      const onclick = () => {
        if (!this.hiddenThemes.delete(label)) this.hiddenThemes.add(label);
        this.draw();
      };
      return element("button", { "aria-pressed": !this.hiddenThemes.has(label), title: "Show or hide", onclick }, swatch(style), label);
    }));
  }

  writeNames() {
    this.names.clearLayers();
    const visible = this.map.getBounds(), pixelsPerMetre = 2 ** this.map.getZoom(), taken = [];
    for (const { text, at, kind, room } of this.shown.flatMap((theme) => theme.names ?? []).filter((name) => this.isThere(name)).reverse()) {
      const width = 6 * String(text).length + 6;
      if (room * pixelsPerMetre < 0.7 * width || !visible.contains(at)) continue;
      const centre = this.map.latLngToLayerPoint(at), box = L.bounds(centre.subtract([width / 2, 10]), centre.add([width / 2, 10]));
      if (taken.some((other) => other.intersects(box))) continue;
      taken.push(box);
      const icon = L.divIcon({ html: element("span", {}, text), className: `map-label ${kind}`, iconSize: [0, 0] });
      this.names.addLayer(L.marker(at, { icon, interactive: false, keyboard: false }));
    }
  }
}
