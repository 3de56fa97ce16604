// Changing the range with two fingers or the wheel.

const PINCH_RATIO = 1.5; // for each step of range
const WHEEL_PX = 100;

/** `onStep` gets 1 for more range, or -1 for less. */
export function onZoom(element, onStep) {
  let spanPx = null;
  const spanOf = ([one, other]) =>
    other ? Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) : null;
  element.addEventListener("touchstart", ({ touches }) => (spanPx = spanOf(touches)), {
    passive: true,
  });
  const pinch = (event) => {
    const nowPx = spanOf(event.touches);
    if (!spanPx || !nowPx) return;
    if (event.cancelable) event.preventDefault();
    if (Math.max(nowPx / spanPx, spanPx / nowPx) < PINCH_RATIO) return;
    onStep(nowPx > spanPx ? -1 : 1);
    spanPx = nowPx;
  };
  element.addEventListener("touchmove", pinch, { passive: false });

  let rolledPx = 0;
  const roll = (event) => {
    event.preventDefault();
    rolledPx += event.deltaMode ? WHEEL_PX * Math.sign(event.deltaY) : event.deltaY;
    if (Math.abs(rolledPx) < WHEEL_PX) return;
    onStep(Math.sign(rolledPx));
    rolledPx = 0;
  };
  element.addEventListener("wheel", roll, { passive: false });
}
