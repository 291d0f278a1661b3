"""Runs in QGIS's own Python: installs the plugin's zip, uses it, and prints what it found as JSON.

python3 in_qgis.py PLUGIN.zip PROGRAM      in a copy of the demo's folder
"""

import json
import os
import sys
import time
import zipfile
from pathlib import Path

from qgis import core
from qgis.core import QgsApplication, QgsProcessingException, QgsProject, QgsVectorLayer

PROFILE = Path("profile").absolute()
PLUGINS = PROFILE / "python/plugins"


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel=False):
        super().__init__()
        self.warnings, self.steps, self.cancels = [], [], cancel
        self.progressChanged.connect(self.steps.append)

    def pushWarning(self, text):  # noqa: N802
        self.warnings.append(text)

    def setProgressText(self, _text):  # noqa: N802
        if self.cancels:
            self.cancel()


def start():
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(PROFILE)
    application = QgsApplication([], True, str(PROFILE))
    application.initQgis()
    zipfile.ZipFile(sys.argv[1]).extractall(PLUGINS)
    sys.path += [str(Path(QgsApplication.pkgDataPath(), "python/plugins")), str(PLUGINS)]
    import qgis.utils
    from processing.core.Processing import Processing

    Processing.initialize()
    qgis.utils.plugin_paths = [str(PLUGINS)]
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin("plotframe_qgis")
    assert qgis.utils.startProcessingPlugin("plotframe_qgis")
    return application


def use_program(path):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("PLOTFRAME_PROGRAM", path)
    provider = QgsApplication.processingRegistry().providerById("plotframe")
    provider.refreshAlgorithms()
    return provider


def run(name, feedback=None, load=False, **parameters):
    import processing

    runner = processing.runAndLoadResults if load else processing.run
    parameters = {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    return runner(f"plotframe:{name}", parameters, feedback=feedback or Feedback())


def refusal(name, **parameters):
    try:
        run(name, **parameters)
    except QgsProcessingException as error:
        return str(error)
    return None


def readme_chain(found):
    feedback = Feedback()
    grid = run("grid", BOUNDARY="districts.gpkg", SPACING="2km", PANELS=5, SEED="7")["OUTPUT"]
    psus = run("psu", PLOTS=grid, DESIGN="fia")["OUTPUT"]
    options = {"PLOTS": psus, "LEGEND": "nlcd", "UNIT_FIELD": "name", "OUTPUT": "strata.gpkg"}
    run("stratify", feedback, RASTERS_RASTER="cover.tif", **options)
    found["progress"] = feedback.steps
    options = {"VALUE": "basal_area\ntrees", "BY": "species", "OUTPUT": "estimates.gpkg"}
    run("estimate", load=True, FILE="out/inventory.gpkg", **options)
    loaded = QgsProject.instance().mapLayers().values()
    found["loaded"] = {
        layer.name(): layer.renderer() and layer.renderer().type() for layer in loaded
    }
    found["open_output"] = refusal("estimate", FILE="out/inventory.gpkg", OVERWRITE=True, **options)
    found["error"] = refusal("grid", BOUNDARY="districts.gpkg", SPACING="5")


def layers_that_are_not_files(found):
    layer = QgsVectorLayer("districts.gpkg", "districts")
    QgsProject.instance().addMapLayer(layer)
    first, second = list(layer.getFeatures())[:2]
    memory = layer.materialize(core.QgsFeatureRequest().setFilterFid(second.id()))
    QgsProject.instance().addMapLayer(memory)
    layer.selectByIds([first.id()])
    selection = core.QgsProcessingFeatureSourceDefinition(layer.id(), True)

    def strata(source, feedback=None):
        options = {"FIELD": "name", "PLOT_COUNT": 3, "MIN_PLOTS": 1, "ALLOCATE": "equal"}
        weights = QgsVectorLayer(
            run("draw", feedback, AREAS=source, **options)["OUTPUT"] + "|layername=weights"
        )
        return sorted(row["stratum"] for row in weights.getFeatures())

    found["names"] = [first["name"], second["name"]]
    found["selection"], found["memory"] = strata(selection), strata(memory)
    layer.startEditing()
    layer.changeAttributeValue(first.id(), layer.fields().indexOf("name"), "Unsaved")
    feedback = Feedback()
    found["edited"], found["warnings"] = strata(layer, feedback), feedback.warnings
    layer.rollBack()


def model(found):
    import processing

    source, built = (
        core.QgsProcessingModelChildParameterSource,
        core.QgsProcessingModelAlgorithm("m"),
    )
    fixed = {"BOUNDARY": "districts.gpkg", "SPACING": "2km", "SEED": "7", "LOAD": False}
    for name, sources in {
        "grid": {key: source.fromStaticValue(value) for key, value in fixed.items()},
        "psu": {"PLOTS": source.fromChildOutput("grid", "OUTPUT")},
    }.items():
        child = core.QgsProcessingModelChildAlgorithm(f"plotframe:{name}")
        child.setChildId(name)
        for key, value in sources.items():
            child.addParameterSources(key, [value])
        if name == "psu":
            output = core.QgsProcessingModelOutput("psus")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"psus": output})
        built.addChildAlgorithm(child)
    built.updateDestinationParameters()
    (destination,) = built.destinationParameterDefinitions()
    processing.run(built, {destination.name(): str(Path("model.gpkg").absolute())})


def cancelled(found):
    began = time.monotonic()
    options = {"TRACT": "tract.gpkg", "STAND": "random", "DESIGN": "fia", "SPACING": "40m"}
    refusal(
        "simulate_sample",
        feedback=Feedback(cancel=True),
        DRAWS=1_000_000,
        OUTPUT="long.gpkg",
        **options,
    )
    found["cancel_s"] = time.monotonic() - began


if __name__ == "__main__":
    application = start()
    nowhere = use_program(str(PROFILE / "no-such-program"))
    found = {"without": [[tool.name() for tool in nowhere.algorithms()], nowhere.warningMessage()]}
    found["tools"] = {
        tool.name(): {field.name(): field.type() for field in tool.parameterDefinitions()}
        for tool in use_program(sys.argv[2]).algorithms()
    }
    for job in (readme_chain, layers_that_are_not_files, model, cancelled):
        job(found)
    sys.stdout.write("\n" + json.dumps(found) + "\n")
    sys.stdout.flush()
    os._exit(0)  # QGIS can crash as Python takes its objects apart
