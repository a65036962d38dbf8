// Sends dropped or chosen files one at a time, so that each has its own progress and outcome.
const drop = document.querySelector("[data-drop]");
let sending = Promise.resolve();
let unsent = 0;
// How many times the server has confirmed each file name from this page. The count is posted with the file, so a retry
// after a lost response looks the same as the first try and is stored once, while a deliberate second upload is new.
const received = new Map();

// Explains a failed upload. Tieout gives its reason as JSON, but a proxy may give only a status.
function why(request) {
  if (request.response?.detail) return request.response.detail;
  if (request.status === 413) return "The file is too large.";
  if ([502, 503].includes(request.status)) return "Tieout is not answering. Send it again in a few minutes.";
  return "Load this page again and retry.";
}

function send(file, about, line) {
  const body = new FormData();
  body.append("csrfmiddlewaretoken", drop.elements.csrfmiddlewaretoken.value);
  for (const [name, value] of Object.entries(about)) body.append(name, value);
  body.append("nth", received.get(file.name) ?? 0);
  body.append("files", file);
  return new Promise((done) => {
    const request = new XMLHttpRequest();
    request.open("POST", drop.action);
    request.responseType = "json";
    request.setRequestHeader("X-Requested-With", "XMLHttpRequest");
    request.upload.onprogress = ({ loaded, total }) => (line.querySelector("progress").value = loaded / total);
    request.onloadend = () => {
      if (request.status === 204) {
        received.set(file.name, (received.get(file.name) ?? 0) + 1);
        line.remove();
        document.body.dispatchEvent(new Event("sent"));
      } else {
        line.className = "note bad";
        line.textContent =
          request.status === 504
            ? `${file.name} may have been received. Drop it here again, and it will count once.`
            : `${file.name} was not received. ${why(request)}`;
      }
      unsent -= 1;
      done();
    };
    request.send(body);
  });
}

function take(files) {
  const about = { as_of: drop.elements.as_of.value, source: drop.elements.source.value };
  for (const file of files) {
    const line = document.createElement("li");
    const bar = document.createElement("progress");
    bar.value = 0;
    bar.ariaLabel = `Sending ${file.name}`;
    line.append(bar, ` ${file.name}`);
    document.querySelector("[data-sending]").append(line);
    unsent += 1;
    sending = sending.then(() => send(file, about, line));
  }
}

if (drop) {
  drop.elements.files.addEventListener("change", ({ target }) => {
    take([...target.files]);
    target.value = "";
  });
  // The whole page accepts drops. A file dropped just outside the box would otherwise open in the browser.
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dragging", name === "dragover");
      if (name === "drop") take([...event.dataTransfer.files]);
    });
  }
  addEventListener("beforeunload", (event) => unsent && event.preventDefault());
}
