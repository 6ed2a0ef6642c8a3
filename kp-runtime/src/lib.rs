//! Knowledge processors for Liitu: rules that read a space and commit their actions.
