//! Writes the schemas of an OpenAPI document as TypeScript. It panics on a form of schema that it does not know.

use serde_json::Value as Json;

const HEADER: &str = "// Generated from the types in src/api, by way of docs/openapi.json. Do not edit: see docs/console.md.\n";

/// Gives a global type for each named schema.
pub(super) fn declarations(document: &Json) -> String {
    let schemas = document["components"]["schemas"].as_object().unwrap().iter();
    let types = schemas
        .map(|(name, schema)| format!("\n{}type {name} = {};\n", comment(schema, ""), type_of(schema, "")));
    HEADER.to_owned() + &types.collect::<String>()
}

fn type_of(schema: &Json, indent: &str) -> String {
    let each = |schemas: &Json| -> Vec<String> {
        schemas.as_array().unwrap().iter().map(|schema| type_of(schema, indent)).collect()
    };
    if let Some(reference) = schema["$ref"].as_str() {
        reference.strip_prefix("#/components/schemas/").unwrap().into()
    } else if let Some(alternatives) = schema.get("oneOf").or(schema.get("anyOf")) {
        each(alternatives).join(" | ")
    } else if let Some(parts) = schema.get("allOf") {
        each(parts).into_iter().map(operand).collect::<Vec<_>>().join(" & ")
    } else if let Some(constants) = schema["enum"].as_array() {
        constants.iter().map(Json::to_string).collect::<Vec<_>>().join(" | ")
    } else if let Some(types) = schema["type"].as_array() {
        types.iter().map(|name| named_type(name, schema, indent)).collect::<Vec<_>>().join(" | ")
    } else {
        named_type(&schema["type"], schema, indent)
    }
}

fn named_type(name: &Json, schema: &Json, indent: &str) -> String {
    match name.as_str() {
        Some("integer") => "number".into(),
        Some(primitive @ ("number" | "string" | "boolean" | "null")) => primitive.into(),
        Some("array") => operand(type_of(&schema["items"], indent)) + "[]",
        Some("object") if schema.get("properties").is_some() => object(schema, indent),
        Some("object") => format!("Record<string, {}>", type_of(&schema["additionalProperties"], indent)),
        _ => panic!("this schema has no TypeScript form yet: {schema}"),
    }
}

fn object(schema: &Json, indent: &str) -> String {
    let inner = format!("{indent}  ");
    let fields = schema["properties"].as_object().unwrap().iter().map(|(name, field)| {
        let is_required =
            schema["required"].as_array().is_some_and(|names| names.iter().any(|each| each == name));
        let optional = if is_required { "" } else { "?" };
        format!("{}{inner}{name}{optional}: {};\n", comment(field, &inner), type_of(field, &inner))
    });
    format!("{{\n{}{indent}}}", fields.collect::<String>())
}

/// Puts a type in parentheses if it could otherwise come apart beside `&` or `[]`.
fn operand(text: String) -> String {
    let is_compound = text.contains(" | ") || text.contains(" & ");
    let is_one_object = text.starts_with('{') && text.ends_with('}') && text.matches('{').count() == 1;
    if is_compound && !is_one_object { format!("({text})") } else { text }
}

fn comment(schema: &Json, indent: &str) -> String {
    schema["description"]
        .as_str()
        .map_or(String::new(), |text| format!("{indent}/** {} */\n", text.replace('\n', " ")))
}
