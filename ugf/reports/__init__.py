"""What a study found, in one structure that every output format draws."""

from ugf.reports.blocks import Block, Column, Fact, Paragraph, Polynomial, Section, Table
from ugf.reports.report import Report

__all__ = ["Block", "Column", "Fact", "Paragraph", "Polynomial", "Report", "Section", "Table"]
