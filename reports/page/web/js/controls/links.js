// Links from the findings and notices: each sets the map, and brings its target into sight.

export function followLinks(store, viewer) {
  for (const link of document.querySelectorAll("a[data-view]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      const { period, place, ...state } = JSON.parse(link.dataset.view);
      if (state.view) viewer.select(null);
      store.set(state);
      if (period) {
        const frame = viewer.run.frame.period.findIndex((drawn) => drawn >= period);
        store.set({ frame: frame < 0 ? viewer.run.frameCount - 1 : frame });
      }
      if (place) {
        const [lat, lon] = place;
        const near = lon - 360 * Math.round((lon - viewer.home.getCenter().lng) / 360);
        viewer.show(viewer.home.extend([lat, near]));
      }
      const target = document.getElementById(link.hash.slice(1));
      target.scrollIntoView({ block: target.id === "map" ? "start" : "center" });
      target.focus({ preventScroll: true });
    });
  }
}
