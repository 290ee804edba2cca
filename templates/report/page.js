"use strict";
// Names come from users' files, so they only ever go into textContent and attributes.

const MOST_ZOOM = 32;
let maps = [];

function draw(parent, tag, attributes) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

// The part of a map that is in view.
class View {
  constructor(svg, scaleBar) {
    const { width, height } = svg.viewBox.baseVal;
    Object.assign(this, { svg, scaleBar, width, height, zoom: 1, x: 0, y: 0, dragged: false });
    this.barWidth = scaleBar && parseFloat(scaleBar.style.width);
    svg.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    svg.addEventListener("dblclick", (event) => this.zoomBy(2, ...this.shareAt(event)));
    svg.addEventListener("keydown", (event) => this.onKey(event));
    svg.addEventListener("pointerdown", (event) => this.onPress(event));
  }

  shareAt(event) {
    const box = this.svg.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  }

  // The point at these shares of the width and height stays where it is.
  zoomBy(factor, across = 0.5, down = 0.5) {
    const zoom = Math.min(MOST_ZOOM, Math.max(1, this.zoom * factor));
    const shrink = 1 / this.zoom - 1 / zoom;
    this.show(this.x + across * this.width * shrink, this.y + down * this.height * shrink, zoom);
  }

  moveBy(across, down) {
    this.show(this.x + (across * this.width) / this.zoom, this.y + (down * this.height) / this.zoom, this.zoom);
  }

  frame(box, mostZoom) {
    const fit = 0.75 * Math.min(this.width / (box.width || 1), this.height / (box.height || 1));
    const zoom = Math.max(1, Math.min(mostZoom, fit));
    this.show(box.x + (box.width - this.width / zoom) / 2, box.y + (box.height - this.height / zoom) / 2, zoom);
  }

  show(x, y, zoom) {
    const { svg, width, height } = this;
    this.x = Math.max(0, Math.min(x, width - width / zoom));
    this.y = Math.max(0, Math.min(y, height - height / zoom));
    svg.setAttribute("viewBox", [this.x, this.y, width / zoom, height / zoom].join(" "));
    if (zoom === this.zoom) return;
    this.zoom = zoom;
    svg.style.setProperty("--k", 1 / zoom);
    svg.style.setProperty("--growth", Math.sqrt(zoom));
    svg.classList.toggle("zoomed", zoom > 1);
    for (const group of svg.querySelectorAll("[data-level]")) {
      group.setAttribute("display", zoom >= 2 ** group.dataset.level ? "inline" : "none");
    }
    if (this.scaleBar) {
      const most = this.scaleBar.dataset.km / zoom;
      const power = 10 ** Math.floor(Math.log10(most) + 1e-9);
      const km = [5, 2, 1].find((step) => step * power <= most * 1.001) * power;
      this.scaleBar.style.width = `${(this.barWidth * km) / most}%`;
      this.scaleBar.textContent = `${Number(km.toPrecision(3))} km`;
    }
  }

  // Until the map is clicked, the wheel scrolls the page.
  onWheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.svg) return;
    if (event.deltaY > 0 && this.zoom === 1 && !event.ctrlKey) return;
    event.preventDefault();
    this.zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 8 : 250)), ...this.shareAt(event));
  }

  onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const move = { ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
    if (move && this.zoom > 1) this.moveBy(...move);
    else if (factor !== undefined) this.zoomBy(factor);
    else return;
    event.preventDefault();
  }

  onPress(press) {
    this.dragged = false;
    if (press.button || !press.isPrimary) return;
    let last = this.shareAt(press);
    const done = new AbortController();
    const onMove = (event) => {
      this.dragged ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > 4;
      if (!this.dragged || !event.isPrimary) return;
      const now = this.shareAt(event);
      this.moveBy(last[0] - now[0], last[1] - now[1]);
      last = now;
    };
    addEventListener("pointermove", onMove, { signal: done.signal });
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => done.abort(), { signal: done.signal });
  }
}

class PlanMap {
  constructor(section, number) {
    const find = (selector) => section.querySelector(selector);
    const svg = find(".drawing");
    Object.assign(this, { section, number, find, svg, picked: null });
    this.facts = JSON.parse(find("script").textContent);
    this.roads = new Map(this.facts.roads.map(([id, path, lines]) => [id, { path, lines }]));
    this.view = new View(svg, find(".scale"));
    const targets = find(".targets");
    for (const [id, road] of this.roads) draw(targets, "path", { d: road.path, "data-road": id });

    svg.addEventListener("pointermove", (event) => this.describe(event));
    svg.addEventListener("pointerleave", () => (find(".tip").hidden = true));
    svg.addEventListener("click", (event) => this.view.dragged || this.onClick(event));
    for (const button of section.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.view.zoomBy(Number(button.dataset.zoom)));
    }
    find(".themes")?.addEventListener("change", (event) => this.colourBy(event.target.value));
    find(".coverage")?.addEventListener("change", (event) => svg.classList.toggle("unshaded", !event.target.checked));
  }

  colourBy(theme) {
    for (const part of this.section.querySelectorAll("[data-theme]")) {
      if (part instanceof SVGElement) part.setAttribute("display", part.dataset.theme === theme ? "inline" : "none");
      else part.hidden = part.dataset.theme !== theme;
    }
  }

  describe(event) {
    const tip = this.find(".tip");
    const id = event.target.dataset.road;
    tip.hidden = id === undefined || event.buttons > 0;
    if (tip.hidden) return;
    tip.textContent = [`Road ${id}`, ...this.roads.get(id).lines].join("\n");
    const [across, down] = this.view.shareAt(event);
    const shift = (share) => (share > 0.55 ? "calc(-100% - 12px)" : "12px");
    Object.assign(tip.style, { left: `${100 * across}%`, top: `${100 * down}%`, translate: `${shift(across)} ${shift(down)}` });
  }

  // A click on a site shows what it covers. On a touch screen, a tap on a road stands in for pointing at it.
  onClick(event) {
    const { view } = this;
    const [across, down] = view.shareAt(event);
    const at = [view.x + (across * view.width) / view.zoom, view.y + (down * view.height) / view.zoom];
    const site = this.facts.site.findIndex(({ pins }) =>
      pins.some(([name, [x, y]]) => name && Math.hypot(x - at[0], y - at[1]) * view.zoom < 11),
    );
    if (site >= 0) this.pick("site", String(site));
    else if (event.pointerType === "touch" && event.target.dataset.road) this.pick("road", event.target.dataset.road);
  }

  // Picking what is picked already, or nothing, shows the whole plan again.
  pick(kind, key) {
    const again = !kind || this.picked === `${kind} ${key}`;
    this.picked = again ? null : `${kind} ${key}`;
    const choice = again ? {} : kind === "road" ? this.roadChoice(key) : this.facts[kind][key];
    const [highlight, pins] = [this.find(".highlight"), this.find(".pins")];
    highlight.replaceChildren();
    pins.replaceChildren();
    for (const [style, ids] of [["tied", choice.tied], ["taken", choice.roads]]) {
      for (const id of ids ?? []) {
        if (this.roads.has(id)) draw(highlight, "path", { class: style, d: this.roads.get(id).path, "data-road": id });
      }
    }
    for (const [name, at] of choice.pins ?? []) this.drawPin(pins, name, ...at);
    this.svg.classList.toggle("picked", !again);
    this.find(".chosen").textContent = choice.text ?? "";
    mark(`[data-map="${this.number}"]:not([data-pick=run])`, (data) => `${data.pick} ${data.key}` === this.picked);
    const crowded = this.roads.size > 200;
    if (highlight.firstChild && (crowded || this.view.zoom > 1)) this.view.frame(highlight.getBBox(), crowded ? 4 : this.view.zoom);
    else if (again && crowded) this.view.zoomBy(0);
  }

  drawPin(parent, name, x, y) {
    const pin = draw(draw(parent, "g", { transform: `translate(${x} ${y})` }), "g", { class: "pin" });
    draw(pin, "circle", { r: name ? 6.5 : 4 });
    if (!name) return;
    const plate = draw(pin, "rect", { y: -32, height: 21, rx: 5 });
    const text = draw(pin, "text", { y: -17 });
    text.textContent = name;
    const width = text.getComputedTextLength() + 14;
    const left = Math.max(2 - x, Math.min(-width / 2, this.view.width - x - width - 2));
    plate.setAttribute("x", left);
    plate.setAttribute("width", width);
    text.setAttribute("x", left + 7);
  }

  roadChoice(id) {
    return { roads: [id], text: `Road ${id}: ${this.roads.get(id).lines.join("; ")}.` };
  }
}

function mark(selector, isOn) {
  for (const element of document.querySelectorAll(selector)) {
    const on = isOn(element.dataset);
    element.classList.toggle("on", on);
    (element.querySelector("button") ?? element).setAttribute("aria-current", on);
  }
}

function startMaps() {
  maps = [...document.querySelectorAll(".map")].map((section, number) => new PlanMap(section, number));
}

const plans = [...document.querySelectorAll("template")];

function showRun(number) {
  document.getElementById("shown").replaceChildren(plans[number].content.cloneNode(true));
  mark("[data-pick=run]", (data) => Number(data.key) === number);
  startMaps();
}

document.addEventListener("click", (event) => {
  const source = event.target.closest("[data-pick]");
  if (!source) return;
  const { pick, key, map } = source.dataset;
  if (pick === "run") {
    showRun(Number(key));
    document.getElementById("shown").scrollIntoView();
  } else {
    maps[map].pick(pick, key);
    if (source.matches("tr") && maps[map].picked) maps[map].section.scrollIntoView({ block: "nearest" });
  }
});
document.addEventListener("keydown", (event) => event.key === "Escape" && maps.forEach((map) => map.pick()));

document.body.classList.add("live");
if (plans.length) showRun(Math.max(0, plans.findIndex((plan) => plan.classList.contains("solved"))));
else startMaps();
