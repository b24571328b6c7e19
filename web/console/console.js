const RECONNECT_MS = 1000;
const NO_TIMECODE = "--:--:--:--";

const connection = document.querySelector("#connection");
const panels = new Map();
let socket;

function addPanel(name) {
  const panel = document.querySelector("#machine").content.firstElementChild.cloneNode(true);
  panel.querySelector("h2").textContent = name;
  panel.setAttribute("aria-label", name);
  for (const key of panel.querySelectorAll("button")) {
    key.addEventListener("click", () => {
      setProblem(name, "");
      socket.send(JSON.stringify({ id: name, machine: name, ...JSON.parse(key.dataset.command) }));
    });
  }
  document.querySelector("#machines").append(panel);
  panels.set(name, panel);
}

function setProblem(name, text) {
  panels.get(name).querySelector(".problem").textContent = text;
}

function showMachine(machine) {
  const panel = panels.get(machine.name);
  if (machine.problem || panel.dataset.state === "offline") setProblem(machine.name, machine.problem);
  panel.dataset.state = machine.state;
  panel.querySelector(".state").textContent = machine.state.replace("_", " ");
  panel.querySelector(".timecode").textContent = machine.timecode ?? NO_TIMECODE;
}

function receive(message) {
  if (message.type === "snapshot") {
    const { rate, simulated } = message.gateway;
    connection.textContent = `${rate} fps${simulated ? ", simulated devices" : ""}`;
    document.body.classList.remove("stale");
    document.querySelector("#machines").replaceChildren();
    for (const machine of message.machines) {
      addPanel(machine.name);
      showMachine(machine);
    }
  } else if (message.type === "error") {
    setProblem(message.id, message.problem.detail);
  } else if (message.topic === "machines") {
    showMachine(message.value);
  } else if (message.topic === "notices") {
    setProblem(message.key, message.value.text);
  }
}

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/stream`);
  socket.addEventListener("message", (event) => receive(JSON.parse(event.data)));
  socket.addEventListener("close", () => {
    connection.textContent = "Connection lost";
    document.body.classList.add("stale");
    for (const code of document.querySelectorAll(".timecode")) code.textContent = NO_TIMECODE;
    setTimeout(connect, RECONNECT_MS);
  });
}

connect();
