//! Whether a row passes a filter.

use foretype_engine::{Filter, Literal, Number, Relation};

use crate::generate::Row;

pub fn passes(filter: &Filter, row: &Row) -> bool {
    match filter {
        Filter::All(parts) => parts.iter().all(|part| passes(part, row)),
        Filter::Any(parts) => parts.iter().any(|part| passes(part, row)),
        Filter::Not(inner) => !passes(inner, row),
        Filter::Test { field, relation, values } => {
            let weight = [Literal::Number(Number::from(i64::from(row.weight)))];
            let held = if field == "weight" { &weight[..] } else { &row.tags };
            held.iter().any(|held| values.iter().any(|given| relates(held, *relation, given)))
        }
    }
}

fn relates(held: &Literal, relation: Relation, given: &Literal) -> bool {
    let order = match (held, given) {
        (Literal::Bool(a), Literal::Bool(b)) => a.cmp(b),
        (Literal::Number(a), Literal::Number(b)) => a.as_f64().total_cmp(&b.as_f64()),
        (Literal::Text(a), Literal::Text(b)) => a.cmp(b),
        _ => return false,
    };
    match relation {
        Relation::Equal => order.is_eq(),
        Relation::Less => order.is_lt(),
        Relation::AtMost => order.is_le(),
        Relation::Greater => order.is_gt(),
        Relation::AtLeast => order.is_ge(),
    }
}
