// Shows any error in the page's scripts as a fault. It is a script of its own, so that it runs even if the others cannot be read.

/** @param {string} cause */
function showBroken(cause) {
  var banner = document.getElementById("broken");
  if (!banner) return;
  banner.textContent = "Fault: this page has failed, and may not show what the radio does. Reload it. (" + cause + ")";
  banner.hidden = false;
}

// A script that cannot be fetched reports that only to its own element, which the capturing phase passes.
addEventListener("error", function (event) {
  if (event.message || event.target instanceof HTMLScriptElement) showBroken(event.message || "a script is missing");
}, true);
addEventListener("unhandledrejection", function (event) {
  showBroken(String(event.reason));
});
