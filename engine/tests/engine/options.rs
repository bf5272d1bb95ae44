//! Seeded random boosts, sorting, groups, facets, further filters and hidden fields, and the values of
//! the rows that these go by.

use std::sync::Arc;

use foretype_engine::{
    Area, Boost, Distinct, Facet, Filter, Literal, Number, Point, Relation, Request, Sort, SortBy,
    ValueRange,
};
use rand::prelude::*;
use serde::Serialize;

use crate::generate::World;

/// One object of a row's nested list.
#[derive(Serialize)]
pub struct Variant {
    pub color: Option<u32>,
    pub size: Option<u32>,
}

pub fn number(value: u32) -> Literal {
    Literal::Number(Number::from(u64::from(value)))
}

fn on_the_equator(longitude: f64) -> Point {
    Point { latitude: 0.0, longitude }
}

impl World {
    pub fn kind(&mut self) -> Option<u32> {
        match self.options_rng.random_range(0..100) {
            0 => None,
            1..80 => Some(0),
            _ => Some(self.options_rng.random_range(1..7)),
        }
    }

    pub fn variants(&mut self) -> Vec<Variant> {
        let rng = &mut self.options_rng;
        let count = rng.random_range(0..4);
        let mut value = || Some(rng.random_range(0..4)).filter(|&value| value < 3);
        (0..count).map(|_| Variant { color: value(), size: value() }).collect()
    }

    fn some_ids(&mut self) -> Vec<String> {
        let ids = 0..self.rows.len() + 3;
        let count = self.options_rng.random_range(0..12);
        (0..count).map(|_| self.options_rng.random_range(ids.clone()).to_string()).collect()
    }

    fn test_of(&mut self, field: &str) -> Filter {
        let rng = &mut self.options_rng;
        let relation = *[Relation::Equal, Relation::Equal, Relation::Greater].choose(rng).unwrap();
        let test = match rng.random_range(0..5) {
            0 => Filter::Exists(field.into()),
            _ => Filter::Test {
                field: field.into(),
                relation,
                values: vec![number(rng.random_range(0..3))],
            },
        };
        if rng.random_bool(0.2) { Filter::Not(Box::new(test)) } else { test }
    }

    /// A filter of a kind that the plain generator does not make.
    fn further_filter(&mut self) -> Filter {
        // No edge of an area lies on a whole degree, where the rows are.
        let west = f64::from(self.options_rng.random_range(-80..80)) + 0.5;
        let east = f64::from(self.options_rng.random_range(-80..80)) + 0.5;
        match self.options_rng.random_range(0..8) {
            0 => Filter::Within(Area::Circle { center: on_the_equator(west), radius_km: 4000.0 }),
            1 => Filter::Within(Area::Box {
                south_west: Point { latitude: -1.0, longitude: west },
                north_east: on_the_equator(east),
            }),
            2 => {
                let values = self.some_ids().into_iter().map(Literal::Text).collect();
                let relation =
                    *[Relation::Equal, Relation::Less].choose(&mut self.options_rng).unwrap();
                Filter::Test { field: "id".into(), relation, values }
            }
            3 | 4 => {
                let both = Filter::All(vec![self.test_of("color"), self.test_of("size")]);
                Filter::Has { list: "variants".into(), filter: Box::new(both) }
            }
            5 => self.test_of("variants.color"),
            _ => self.test_of("kind"),
        }
    }

    pub fn boosts(&mut self) -> Arc<[Boost]> {
        let count = self.options_rng.random_range(1..4);
        let boost = |_| Boost {
            filter: self.options_rng.random_bool(0.6).then(|| self.further_filter()),
            ids: Arc::new(self.some_ids()),
            points: *[-20.0, -1.5, 0.6, 2.0, 6.0, 100.0].choose(&mut self.options_rng).unwrap(),
        };
        (0..count).map(boost).collect()
    }

    fn field(&mut self) -> &'static str {
        ["kind", "kind", "tag", "variants.size"].choose(&mut self.options_rng).unwrap()
    }

    pub fn sort(&mut self) -> Vec<Sort> {
        let count = self.options_rng.random_range(1..4);
        let criterion = |_| Sort {
            by: match self.options_rng.random_range(0..5) {
                0 => SortBy::Distance(on_the_equator(10.25)),
                1 => SortBy::Field("weight".into()),
                _ => SortBy::Field(self.field().into()),
            },
            descending: self.options_rng.random(),
        };
        (0..count).map(criterion).collect()
    }

    pub fn distinct(&mut self) -> Distinct {
        let mut distinct = Distinct::by(self.field());
        distinct.per_group = *[1, 1, 3].choose(&mut self.options_rng).unwrap();
        distinct.facets_count_records = self.options_rng.random_bool(0.3);
        if self.options_rng.random_bool(0.2) {
            let own = self.some_ids().into_iter().map(|id| format!("i{id}").into_bytes());
            distinct.only = Some(own.chain([0, 2].map(|value| number(value).sortable())).collect());
        }
        distinct
    }

    /// Gives about half of all requests some of the options that this file is about.
    pub fn add_options(&mut self, request: &mut Request) {
        if self.options_rng.random_bool(0.4) {
            return;
        }
        if self.options_rng.random_bool(0.3) {
            let filters = request.matching.filter.take().into_iter().chain([self.further_filter()]);
            request.matching.filter = Some(Filter::All(filters.collect()));
        }
        if self.options_rng.random_bool(0.4) {
            request.order.boosts = self.boosts();
        }
        if self.options_rng.random_bool(0.25) {
            request.order.sort = self.sort();
        }
        if self.options_rng.random_bool(0.4) {
            request.order.distinct = Some(self.distinct());
        }
        request.matching.fewest_typos = self.options_rng.random_bool(0.2);
        if !request.facets.is_empty() {
            let range = |from: Option<u32>, to: Option<u32>| ValueRange {
                from: from.map(number),
                to: to.map(number),
            };
            let ranges = vec![range(None, Some(1)), range(Some(0), Some(2)), range(Some(2), None)];
            request.facets[0].text =
                ["", "x", "t"].choose(&mut self.options_rng).unwrap().to_string();
            request.facets.push(Facet { ranges, ..self.field().into() });
        }
        if self.options_rng.random_bool(0.15) && request.matching.fields.is_empty() {
            let field = ["a", "b", "d"].choose(&mut self.options_rng).unwrap();
            request.matching.visibility.hidden.push(field.to_string());
        }
        let context = self.vocabulary.choose_multiple(&mut self.options_rng, 2);
        request.context = context.cloned().collect::<Vec<_>>().join(" ");
    }
}
