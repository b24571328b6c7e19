// Timecodes as people type them, and as frames. The gateway judges whether a label exists at its rate.

export const NO_TIMECODE = "--:--:--:--";

/** Digits fill from the right, as on an edit controller: 1001000 is 01:00:10:00. Else null. */
export function parseTimecode(text) {
  const parts = text.trim().split(/[:;. ]/);
  const separated = parts.length > 1;
  if (separated && !parts.every((part) => /^\d\d?$/.test(part))) return null;
  const digits = parts.map((part) => (separated ? part.padStart(2, "0") : part)).join("");
  return /^\d{1,8}$/.test(digits) ? digits.padStart(8, "0").match(/../g).join(":") : null;
}

/** Labels as frames of the day, and back. Drop frame leaves two out of nine minutes in ten. */
export class Counting {
  constructor(rate, dropFrame) {
    this.perSecond = Math.round(parseFloat(rate));
    this.dropped = dropFrame ? 2 : 0;
    this.perDay = this.frame("24:00:00:00");
  }

  frame(label) {
    const [hours, minutes, seconds, frames] = label.split(/\D/).map(Number);
    const minute = 60 * hours + minutes;
    return (60 * minute + seconds) * this.perSecond + frames - this.dropped * (minute - Math.floor(minute / 10));
  }

  label(frame) {
    const { perSecond, perDay, dropped } = this;
    const ofDay = ((frame % perDay) + perDay) % perDay;
    const [perMinute, perTen] = [60 * perSecond - dropped, 600 * perSecond - 9 * dropped];
    const shortMinutes = 9 * Math.floor(ofDay / perTen) + Math.max(0, Math.floor(((ofDay % perTen) - dropped) / perMinute));
    const count = ofDay + dropped * shortMinutes;
    const seconds = Math.floor(count / perSecond);
    const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60, count % perSecond];
    return parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
  }
}
