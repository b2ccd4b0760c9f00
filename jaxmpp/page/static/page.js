// The browser's half of views/grid.py and views/charts.py, and the page's keys.
"use strict";

window.jaxmpp = (() => {
  const MARKS = ["edited", "fixed", "changed", "short", "implied", "waiting", "refused"];
  const STYLES = ["title", "sum", "part", "input"];
  // The font and the padding are those of page.css, and all widths are in pixels.
  const FONT = "12.5px system-ui, sans-serif";
  const CELL_PADDING = 15;
  const LABEL_INDENT = 14;
  const WIDEST_LABEL = 340;
  const WIDEST_HEADING = 160;
  const ruler = document.createElement("canvas").getContext("2d");
  const gridsSetUp = new WeakSet();

  const rowClassRules = Object.fromEntries(
    STYLES.map((style) => [`row-${style}`, (row) => row.data.style === style]),
  );

  function figureColumn(heading, column, width) {
    const isOpen = (cell) => column < cell.data.open;
    const markRule = (mark) => [`is-${mark}`, (cell) => (cell.data.marks[column] ?? "").includes(mark)];
    return {
      colId: String(column),
      headerName: heading.replace(/^(\S+) (\d+)$/, "$1\n$2"), // so that all months break alike
      headerTooltip: heading,
      wrapHeaderText: true,
      type: "rightAligned",
      minWidth: width,
      flex: 1,
      maxWidth: 3 * width,
      resizable: false,
      editable: isOpen,
      valueGetter: (cell) => cell.data.texts[column] ?? "",
      tooltipValueGetter: (cell) => cell.data?.notes[column],
      cellClassRules: { "is-open": isOpen, ...Object.fromEntries(MARKS.map(markRule)) },
    };
  }

  // Fonts differ from one computer to the next, so the widths are measured.
  function widthOf(text, weight) {
    ruler.font = `${weight} ${FONT}`;
    return Math.ceil(ruler.measureText(text).width) + CELL_PADDING;
  }

  function columnDefinitions(columns) {
    const label = { field: "label", tooltipField: "label", headerName: "", cellClass: "label", pinned: "left" };
    label.width = Math.min(widthOf(columns.label, 400) + LABEL_INDENT, WIDEST_LABEL);
    const unit = { field: "unit", headerName: "Unit", cellClass: "is-implied", pinned: "left" };
    unit.width = widthOf(columns.unit, 400);
    const width = Math.max(widthOf(columns.figure, 700), Math.min(widthOf(columns.word, 700), WIDEST_HEADING));
    const figures = columns.head.map((heading, column) => figureColumn(heading, column, width));
    return columns.unit ? [label, unit, ...figures] : [label, ...figures];
  }

  function send(grid, row, columnId, text) {
    if (/^\d+$/.test(columnId)) grid.$emit("entered", { row: row.id, column: Number(columnId), text });
  }

  function setUp(grid) {
    // Typing a decision's own figure fixes it, but AG Grid reports only an edit that changes the text.
    let hasTyped = false;
    grid.$el.addEventListener("keydown", (key) => (hasTyped ||= /^\d$/.test(key.key)), true);
    grid.api.addEventListener("cellEditRequest", (edit) => {
      send(grid, edit.data, edit.column.getColId(), edit.newValue ?? "");
    });
    grid.api.addEventListener("cellEditingStopped", (edit) => {
      if (hasTyped && edit.newValue === edit.oldValue) send(grid, edit.data, edit.column.getColId(), edit.newValue);
      hasTyped = false;
    });
  }

  function updateGrid(id, { columns, allRows, changedRows, footer }) {
    const grid = getElement(id);
    if (!gridsSetUp.has(grid.$el)) setUp(grid);
    gridsSetUp.add(grid.$el);
    if (columns) grid.api.setGridOption("columnDefs", columnDefinitions(columns));
    if (allRows) grid.api.setGridOption("rowData", allRows);
    if (changedRows.length) grid.api.applyTransaction({ update: changedRows });
    grid.api.setGridOption("pinnedBottomRowData", footer);
  }

  // AG Grid's free edition leaves the clipboard alone.
  function focusedCell() {
    const sheet = document.activeElement.closest(".sheet");
    const grid = sheet && getElement(sheet);
    const cell = grid?.api.getFocusedCell();
    if (!cell || cell.rowPinned) return null;
    const row = grid.api.getDisplayedRowAtIndex(cell.rowIndex).data;
    return { grid, row, columnId: cell.column.getColId(), isEditing: document.activeElement.matches("input") };
  }

  document.addEventListener("paste", (event) => {
    const cell = focusedCell();
    const text = event.clipboardData.getData("text/plain");
    if (!cell || !text || (cell.isEditing && !/[\t\n]/.test(text.trim()))) return;
    event.preventDefault();
    cell.grid.api.stopEditing(true);
    send(cell.grid, cell.row, cell.columnId, text);
  });

  document.addEventListener("copy", (event) => {
    const cell = focusedCell();
    if (!cell || cell.isEditing) return;
    event.preventDefault();
    // On its label, the whole row is copied.
    event.clipboardData.setData("text/plain", cell.row.texts[cell.columnId] ?? cell.row.texts.join("\t"));
  });

  function commandFor(key) {
    if (key.key === "Escape") return "escape";
    if (!(key.ctrlKey || key.metaKey) || key.altKey) return null;
    const letter = key.key.toLowerCase();
    if (letter === "s") return "save";
    if (key.target.matches("input")) return null; // which has an undo of its own
    if (letter === "z") return key.shiftKey ? "redo" : "undo";
    return letter === "y" ? "redo" : null;
  }

  document.addEventListener(
    "keydown",
    (key) => {
      const command = commandFor(key);
      if (!command) return;
      if (command !== "escape") key.preventDefault();
      emitEvent(command);
    },
    true,
  );

  function chartTip(points) {
    const lines = points.filter((point) => point.data.tip).map((point) => `${point.seriesName}: ${point.data.tip}`);
    return [points[0].name, ...lines].join("\n");
  }

  return { rowClassRules, updateGrid, chartTip };
})();
