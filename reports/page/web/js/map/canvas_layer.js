// A Leaflet layer that is one canvas the size of the map. A marker for each site would not scale.

export const CanvasLayer = L.Layer.extend({
  initialize(paint) {
    this.paint = paint;
  },

  onAdd() {
    this.canvas = L.DomUtil.create("canvas", "drawn-layer leaflet-zoom-animated", this.getPane());
    // Drawing thousands of small shapes is faster in memory than through the graphics card.
    this.context = this.canvas.getContext("2d", { willReadFrequently: true });
  },

  getEvents() {
    return { zoomanim: this.followZoom };
  },

  draw(scene) {
    const { canvas, context } = this;
    const ratio = window.devicePixelRatio;
    const [width, height] = [Math.round(scene.width * ratio), Math.round(scene.height * ratio)];
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
      Object.assign(canvas.style, { width: `${scene.width}px`, height: `${scene.height}px` });
    }
    this.scene = scene;
    L.DomUtil.setPosition(canvas, scene.origin.subtract(scene.map.getPixelOrigin()));
    context.clearRect(0, 0, width, height);
    context.save();
    context.scale(ratio, ratio);
    this.paint(context, scene);
    context.restore();
  },

  // Stretch the old picture while Leaflet animates; a new one is drawn when it has finished.
  followZoom({ center, zoom }) {
    if (!this.scene) return;
    const { map, origin } = this.scene;
    const scale = map.getZoomScale(zoom, this.scene.zoom);
    const newOrigin = map.project(center, zoom).subtract(map.getSize().divideBy(2));
    const corner = origin.multiplyBy(scale).subtract(newOrigin);
    L.DomUtil.setTransform(this.canvas, map.containerPointToLayerPoint(corner), scale);
  },
});
