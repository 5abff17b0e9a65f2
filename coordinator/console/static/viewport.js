// Which part of the sea the map shows, and the mouse, touch and keys that move it.

import { byId } from "./dom.js";

const [LEAST_ZOOM, MOST_ZOOM, ZOOM_STEP] = [0.25, 200, 1.4];
const PAN_STEP_PX = 60;
const TAP_PX = 6;

export class Viewport {
  width = 1;
  height = 1;
  scale = 1; // pixels a km
  #canvas;
  #redraw;
  #zoom = 1;
  #centre = [0, 0];

  constructor(canvas, redraw, tap) {
    this.#canvas = canvas;
    this.#redraw = redraw;
    new ResizeObserver(redraw).observe(canvas);
    this.#listenToPointers(tap);
    const [zoomIn, zoomOut, home] = [() => this.#zoomBy(ZOOM_STEP), () => this.#zoomBy(1 / ZOOM_STEP), () => this.#home()];
    const pan = (x, y) => () => this.#panBy(x * PAN_STEP_PX, y * PAN_STEP_PX);
    const keys = { "+": zoomIn, "=": zoomIn, "-": zoomOut, 0: home, ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1) };
    canvas.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    };
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2, event.offsetX, event.offsetY);
    }, { passive: false });
    [byId("zoom-in").onclick, byId("zoom-out").onclick, byId("zoom-home").onclick] = [zoomIn, zoomOut, home];
  }

  fit(radiusKm, pen) {
    const canvas = this.#canvas;
    [this.width, this.height] = [Math.max(canvas.clientWidth, 1), Math.max(canvas.clientHeight, 1)];
    const [wide, high] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.scale = (Math.min(this.width, this.height) / (2.2 * radiusKm)) * this.#zoom;
  }

  pixel([east, north]) {
    return [this.width / 2 + (east - this.#centre[0]) * this.scale, this.height / 2 - (north - this.#centre[1]) * this.scale];
  }

  #home() {
    [this.#zoom, this.#centre] = [1, [0, 0]];
    this.#redraw();
  }

  #panBy(xPx, yPx) {
    this.#centre = [this.#centre[0] - xPx / this.scale, this.#centre[1] + yPx / this.scale];
    this.#redraw();
  }

  #zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const allowed = Math.min(Math.max(this.#zoom * factor, LEAST_ZOOM), MOST_ZOOM) / this.#zoom;
    this.#zoom *= allowed;
    this.scale *= allowed;
    this.#panBy((x - this.width / 2) * (1 - allowed), (y - this.height / 2) * (1 - allowed));
  }

  #listenToPointers(tap) {
    const [canvas, down] = [this.#canvas, new Map()];
    let movedPx = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      movedPx = down.size ? Infinity : 0;
      down.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!down.has(pointerId)) return;
      const [lastX, lastY] = down.get(pointerId);
      const other = [...down].find(([id]) => id !== pointerId)?.[1];
      down.set(pointerId, [x, y]);
      movedPx += Math.hypot(x - lastX, y - lastY);
      if (other) this.#zoomBy(Math.hypot(x - other[0], y - other[1]) / (Math.hypot(lastX - other[0], lastY - other[1]) || 1), ...other);
      else this.#panBy(x - lastX, y - lastY);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      if (down.delete(event.pointerId) && event.type === "pointerup" && movedPx < TAP_PX) tap(event.offsetX, event.offsetY);
    };
  }
}
