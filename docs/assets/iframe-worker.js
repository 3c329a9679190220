// Browsers refuse to start a Worker from a file: URL, and the theme's search runs in one.
// This runs it in a hidden frame instead. The theme finds this file by its name, and then leaves
// out the script that it would fetch from the web for the same job.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.body.appendChild(document.createElement("iframe"));
      frame.hidden = true;
      this.inner = frame.contentWindow;
      this.inner.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      const script = this.inner.document.createElement("script");
      this.loaded = new Promise((resolve) => script.addEventListener("load", resolve));
      script.src = url;
      this.inner.document.head.append(script);
    }

    postMessage(data) {
      // The search takes a hyphen for an operator, and fails on "S-" as "S-parameters" is typed.
      if (typeof data.data === "string") data = { ...data, data: data.data.replace(/-+/g, " ") };
      this.loaded.then(() => this.inner.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
