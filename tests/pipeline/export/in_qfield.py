"""Run by QGIS's Python: open each project, enter its visits as a crew would, and report."""

import json
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsProject,
    QgsValueRelationFieldFormatter,
    QgsVectorLayerUtils,
)


def enter(layer, answers):
    """The new feature, and the fields whose constraints refuse it. Only a good one is saved."""
    fields = layer.fields()
    values = {fields.indexOf(name): value for name, value in answers.items()}
    assert -1 not in values, (answers, fields.names())
    feature = QgsVectorLayerUtils.createFeature(
        layer, attributes=values, context=layer.createExpressionContext()
    )
    refused = []
    for at, name in enumerate(fields.names()):
        good, errors = QgsVectorLayerUtils.validateAttribute(layer, feature, at)
        assert not any("error" in error for error in errors), errors
        refused += [] if good else [name]
    if not refused:
        assert layer.startEditing()
        assert layer.addFeature(feature)
        assert layer.commitChanges()
    return feature, refused


def offered(layer, name, feature):
    config = layer.editorWidgetSetup(layer.fields().indexOf(name)).config()
    return [item.key for item in QgsValueRelationFieldFormatter.createCache(config, feature)]


def work(folder, visits):
    project = QgsProject.instance()
    assert project.read(str(Path(folder, "field.qgz")))
    layers, relations = project.mapLayers(), project.relationManager().relations()
    found = {
        "layers": {name: layer.isValid() for name, layer in layers.items()},
        "relations": {name: relation.isValid() for name, relation in relations.items()},
        "crs": project.crs().isValid() and project.crs() == layers["plots_layer"].crs(),
        "refused": [],
        "offered": [],
    }
    trees = layers["trees_layer"]
    for answers, rows in visits:
        visit, refused = enter(layers["visits_layer"], answers)
        found["refused"].append(refused)
        for row in rows:
            tree, refused = enter(trees, {**row, "parent_visit_key": visit["visit_key"]})
            found["refused"].append(refused)
            if "earlier_tag" in row:
                found["offered"] += [offered(trees, n, tree) for n in ("earlier_tag", "species")]
    children = relations["trees_relation"].getRelatedFeatures
    saved = layers["visits_layer"].getFeatures(QgsFeatureRequest())
    found["children"] = [len(list(children(visit))) for visit in saved]
    project.clear()
    return found


application = QgsApplication([], False, str(Path("profile").absolute()))
application.initQgis()
report = {name: work(name, visits) for name, visits in json.loads(sys.argv[1]).items()}
sys.stdout.write(json.dumps(report) + "\n")
application.exitQgis()
