/**
 * Makes a `yieldToEventLoop` that resumes one caller in each iteration of the event loop. Requests go out only between
 * iterations, so replies that are handled in one burst would hold back the next requests, and stay a burst for good.
 */
export function createYielder(): () => Promise<void> {
  const waiters: (() => void)[] = [];
  function resumeOne(): void {
    waiters.shift()!();
    if (waiters.length > 0) setImmediate(resumeOne);
  }
  return () =>
    new Promise((resolve) => {
      if (waiters.push(resolve) === 1) setImmediate(resumeOne);
    });
}
